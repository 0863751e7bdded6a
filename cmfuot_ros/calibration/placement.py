"""Faults that only a camera shows: the sound fits some place well, but no object's.

A mirrored array hears a mirrored world, and a flat one takes a wrong speed of sound for a wider
angle and another range.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmfuot_ros.acoustics.array import reflected
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.advice import speed_finding
from cmfuot_ros.calibration.causes import SPEED_DOUBT
from cmfuot_ros.calibration.sighted_beams import SightedBeams
from cmfuot_ros.calibration.sighted_speed import sighted_slowness
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.settings import Settings

_MOST_RAYS = 16
_MOST_MICS = 128
_LOSS = 0.15  # the share of a sound's fit that is lost on every object, as the array is stated
_LEFT = 0.25  # the share of that loss which may be left once it is mirrored


@dataclass(frozen=True)
class Misplacement:
    """One of two causes."""

    mirrors: tuple[str, ...] = ()  # the axes, of which any one reversed explains the sound
    slowness: float | None = None


def placement_findings(frame: Frame, settings: Settings, array_pose: Pose) -> list[Finding]:
    """The cause that one frame shows. The geometry is at `array_pose` in its search frame."""
    return agreed_misplacement([misplacement(frame, settings, array_pose)], settings, least=1)


def misplacement(frame: Frame, settings: Settings, array_pose: Pose) -> Misplacement | None:
    """What would put the sound of a frame on the detected objects, if it is not on them."""
    if not (0 < len(frame.rays) <= _MOST_RAYS and len(frame.mics) <= _MOST_MICS):
        return None
    beams = SightedBeams(frame)
    if not beams.audible:
        return None
    scores, points = beams.on_rays(frame.mics)
    if mirrors := _mirrors(beams, frame, array_pose, max(scores.max(), 0)):
        return Misplacement(mirrors=mirrors)
    slowness = sighted_slowness(frame, points[scores > max(beams.chance, 0.2 * scores.max())])
    return Misplacement(slowness=slowness) if slowness else None


def agreed_misplacement(
    causes: Sequence[Misplacement | None], settings: Settings, least: int = 2
) -> list[Finding]:
    """The cause that most frames show, and `least` of them."""
    needed = max(least, len(causes) // 2 + 1)
    named = [axis for cause in causes if cause for axis in cause.mirrors]
    if axes := [axis for axis in "xyz" if named.count(axis) >= needed]:
        if settings.array.mirror in axes:
            remedy = "unset array.mirror"
        elif settings.array.mirror:
            remedy = f"reverse {axes[0]} in array.geometry"
        else:
            remedy = f"set array.mirror to {' or '.join(axes)}"
        text = (
            f"the geometry seems mirrored: with its {' or '.join(axes)} axis reversed, the sound "
            f"comes from a detected object, and as it is from none. Unless a hidden source stands "
            f"just there or the image is flipped, {remedy}"
        )
        return [Finding("mirror", "warning", text)]
    slownesses = [cause.slowness for cause in causes if cause and cause.slowness]
    if len(slownesses) >= needed and np.std(slownesses) < SPEED_DOUBT:
        return [speed_finding(float(np.median(slownesses)), settings)]
    return []


def _mirrors(beams: SightedBeams, frame: Frame, array_pose: Pose, stated: float) -> tuple[str, ...]:
    """The axes that would better `stated`, the best fit on any ray."""
    own = array_pose.inverse().apply(frame.mics)
    fits = {}
    for axis in "xyz":
        mics = array_pose.apply(reflected(own, axis))
        scores, points = beams.on_rays(mics)
        best = scores.argmax()
        if scores[best] < max(stated / (1 - _LOSS), beams.chance):
            continue
        free = max(beams.near(mics, points[[best]])[0][0], beams.anywhere(mics))
        if free - scores[best] > _LEFT * min(free - stated, 0.5 * free):
            continue
        # Among many objects, one may well stand at the mirror image of a source out of view.
        heard_at = array_pose.apply(
            reflected(own, axis, array_pose.inverse().apply(points[[best]]))
        )
        if len(scores) <= 2 or _in_view(frame, heard_at):
            fits[axis] = scores[best]
    return tuple(axis for axis in fits if fits[axis] > 0.98 * max(fits.values()))


def _in_view(frame: Frame, point: Array) -> bool:
    for view in frame.views:
        seen = view.pose.inverse().apply(point)
        x, y = view.camera.project(seen)[0]
        if seen[0, 2] > 0 and 0 <= x <= view.camera.width and 0 <= y <= view.camera.height:
            return True
    return False
