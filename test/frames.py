"""Frames with chosen contents, for the tests of what shows or exports one."""

from dataclasses import replace

import numpy as np

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.fusion.results import Plan
from cmfuot_ros.simulation import standard
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE
from cmfuot_ros.vision.detections import Detection, View

STAMP = 1_750_000_000_123_456_789
COVARIANCE = 1e-4 * np.array([[4.0, 1.0, 0.0], [1.0, 2.0, 0.5], [0.0, 0.5, 1.0]])
# The search frame as a camera's optical frame, on a robot that has driven off.
OPTICAL = Pose.from_quaternion((5.0, -2.0, 0.4), (-0.5, 0.5, -0.5, 0.5))


def source(id=0, **changes):
    """A seen source at one of the standard scene's positions."""
    seen = SoundSource(
        id=id,
        label="speaker",
        confidence=0.9,
        position=standard.SOURCES[id % 4],
        covariance=COVARIANCE,
        velocity=np.array([0.1, 0.0, 0.0]),
        level_db=-21.4 - 3 * (id % 4),
        peak_frequency=4000.0,
        detection=id % 4,
        detection_id=f"box{id}",
        range_observed=True,
    )
    return replace(seen, **changes)


def unseen(id=1):
    return source(id, label=None, detection=None, detection_id="")


def unranged(id=2):
    """A source of which only the direction from the array is known."""
    outwards = standard.SOURCES[id % 4] - standard.MICS.mean(axis=0)
    covariance = 4e-4 * np.eye(3) + np.outer(outwards, outwards) / 4
    return source(id, covariance=covariance, range_observed=False)


def frame_of(
    *sources, mics=standard.MICS, camera=STANDARD_CAMERA, pose=STANDARD_POSE, snr_db=10.0, **changes
):
    """A frame that reports these sources. They do sound, and the four loudspeakers are in view."""
    rng = np.random.default_rng(0)
    positions = np.reshape([each.position for each in sources], (-1, 3))
    covariance = standard.draw_covariance(
        rng,
        positions if sources else standard.SOURCES,
        snr_db if sources else -60.0,
        mics=mics,
        powers=[10 ** (each.level_db / 10) for each in sources] or None,
        frequencies=(2000.0, 3000.0, 4000.0, 5000.0),
        snapshots=100,
    )
    pixels = camera.project(pose.inverse().apply(standard.SOURCES))
    detections = tuple(Detection(tuple(pixel), (30.0, 30.0)) for pixel in pixels)
    count = len(positions)
    frame = Frame(
        stamp=STAMP,
        frame_id="map",
        level_unit="dBFS",
        sources=sources,
        search_pose=Pose(),
        grid=standard.GRID,
        mics=mics,
        rays=standard.draw_rays(rng, camera=pose.translation),
        views=(View(camera, pose, detections),),
        plan=Plan(positions, np.arange(count), np.ones(count), 1.0, 200.0, 5e-4),
        window=Window(STAMP, "map", 0.5, mics, np.arange(len(mics)), covariance, np.ones(4), False),
        speed_of_sound=343.0,
    )
    return replace(frame, **changes)


def in_output_frame(frame, search_pose):
    """The same scene, reported in a frame where the search frame has this pose."""
    turn = search_pose.rotation
    sources = tuple(
        replace(s, position=search_pose.apply(s.position), covariance=turn @ s.covariance @ turn.T)
        for s in frame.sources
    )
    return replace(frame, frame_id="odom", sources=sources, search_pose=search_pose)
