"""What the cameras follow from image to image, whether it sounds or not.

A body keeps its source's id through a silence. Silent neighbours are followed too, so that each
claims its own box.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import SoundSource
from cmfuot_ros.settings.limits import LIMITS
from cmfuot_ros.vision.back_projection import around_boxes
from cmfuot_ros.vision.detections import Detection, View
from cmfuot_ros.vision.rays import Rays

# How far a box may be from where it is expected. At 10 Hz a walker moves a third of their width,
# and a robot that starts to turn at 60°/s moves all by 6°.
_STEP_WIDTHS, _LEAST_STEP = 0.6, np.radians(6)
# That grows while the box is missing, but stops short of a neighbour who stands beside it.
_WANDER, _WANDER_TIME = np.radians(12), 0.5  # rad/s, s
_GATE = 16.0  # the χ² of a box at the end of that reach
_SAME_ID = 10.0  # what the detector's own id weighs, as χ²
_STOPPED = 4.0  # and that a box has stopped dead, which is rarer than going on
_SIZE_SIGMA = 0.2  # of the logarithm of a box's size, from image to image
_SMOOTHING = 0.15  # of the rate of turn (s): over an image or two, since boxes jitter
_TRAIL = 0.65  # s of boxes, over which a rate is measured to compare with a sound's
_JITTER = 0.02  # of a box's size; a few boxes that happen to lie in line show no less
_AIM = np.radians(2)  # how well a camera and an array agree on a direction in a room
_OUTSIDE = 6.0  # χ² beyond a box's edge, which 95% of its own sounds stay within
# People stand side by side. However vague a source is, further than this to the side of a box it
# is as likely a neighbour's. Heights get no such bound, since a level board barely hears them.
_ASIDE = np.radians(7)


@dataclass(frozen=True, eq=False)
class _Box:
    """A detection in the output frame."""

    camera: str
    detection: Detection
    origin: Array
    direction: Array
    sides: Array  # (2, 3) unit vectors across the direction: the image's right and down
    halves: Array  # (2,) half the box along those (rad)
    stamp: int  # of its image


@dataclass(eq=False)
class Body:
    """One object in one camera."""

    box: _Box  # the latest
    first: int  # stamps
    last: int
    rate: Array = field(default_factory=lambda: np.zeros(3))  # of the direction (1/s)
    source_id: int | None = None
    followed: bool = True
    trail: list[_Box] = field(default_factory=list)  # those before the latest

    def turn(self) -> tuple[Array, float]:
        """The rate of its direction over its last few images, and that rate's error."""
        boxes = [*self.trail, self.box]
        if len(boxes) < 2:
            return np.zeros(3), np.inf
        times = np.array([box.stamp - self.box.stamp for box in boxes]) / SECOND
        times -= times.mean()
        directions = np.array([box.direction for box in boxes])
        rate = times @ directions / (times @ times)
        misses = directions - directions.mean(axis=0) - np.outer(times, rate)
        least = _JITTER * self.box.halves.min() + 1e-3
        variance = ((misses**2).sum() / 2 + 2 * least**2) / len(boxes)
        return rate, float(np.sqrt(variance / (times @ times)))

    def stood_beside(self, other: Body) -> bool:
        """Whether one camera has had both at once. A face within its person's box is not beside."""
        one, two = self.box, other.box
        if one.camera != two.camera or max(self.first, other.first) > min(self.last, other.last):
            return False
        gap = np.abs(one.sides @ (two.direction - one.direction))
        return _kind(one) == _kind(two) or bool((gap > np.maximum(one.halves, two.halves)).any())

    def move(self, box: _Box, stamp: int) -> None:
        seconds = (stamp - self.last) / SECOND
        share = 1 if self.last == self.first else seconds / (seconds + _SMOOTHING)
        self.rate = self.rate + share * ((box.direction - self.box.direction) / seconds - self.rate)
        before = [*self.trail, self.box]
        self.trail = [old for old in before if 0 < box.stamp - old.stamp < _TRAIL * SECOND]
        self.box, self.last = box, stamp


class Lineup:
    """Where these bodies, one at least, are expected at `stamp`."""

    def __init__(self, bodies: Sequence[Body], stamp: int) -> None:
        self.boxes = [body.box for body in bodies]
        self.pauses = np.array([stamp - body.last for body in bodies]) / SECOND
        rates = np.array([body.rate for body in bodies])
        self.speeds = np.linalg.norm(rates, axis=1)
        self.last = np.array([box.direction for box in self.boxes])
        ahead = self.last + rates * self.pauses[:, None]
        self.directions = ahead / np.linalg.norm(ahead, axis=1, keepdims=True)
        self.halves = np.array([box.halves for box in self.boxes])
        self._origins = np.array([box.origin for box in self.boxes])
        self._sides = np.array([box.sides for box in self.boxes])

    def beyond(self, source: SoundSource, array: Array, sweep: Array) -> Array:
        """How far a source lies outside each box; up to 1, it may come from that body.

        `array` is where it was heard from, and `sweep` how far it moved in half the window.
        """
        offsets = source.position - self._origins
        depths = np.einsum("ni,ni->n", offsets, self.directions)
        sides = self._sides / depths.clip(1e-3)[:, None, None]
        errors = np.einsum("nij,nj->ni", sides, offsets - depths[:, None] * self.directions)
        errors -= errors.clip(-self.halves, self.halves)
        lost = self.pauses * (_WANDER + self.speeds) / 4  # the doubt of a missing box's direction
        spreads = sides @ (source.covariance + np.outer(sweep, sweep)) @ sides.swapaxes(1, 2)
        spreads += np.multiply.outer((_AIM + lost) ** 2, np.eye(2))
        misfits = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(spreads), errors) / _OUTSIDE
        # With a guessed range, its direction from the camera is off by as much as the parallax.
        parallax = np.einsum("ni,ni->n", sides[:, 0], array - self._origins)
        aside = _ASIDE + 2 * lost + np.abs(sides[:, 0] @ sweep) + np.abs(parallax)
        return np.where(depths > 0, np.maximum(misfits, (errors[:, 0] / aside) ** 2), np.inf)


class Follower:
    """Follows boxes by their directions in the output frame, their sizes, labels and ids."""

    def __init__(self) -> None:
        self.bodies: list[Body] = []

    def update(
        self, views: Sequence[View], rays: Rays, search_pose: Pose, stamp: int, timeout: float
    ) -> list[Body]:
        """The body of each of the views' detections. One unseen for `timeout` (ns) is lost."""
        self.bodies.sort(key=lambda body: -body.last)
        for rank, body in enumerate(self.bodies):
            body.followed = stamp - body.last <= timeout and rank < LIMITS["detections"]
        self.bodies = [body for body in self.bodies if body.followed]

        boxes, found = _boxes(views, rays, search_pose, stamp), {}
        if boxes and self.bodies:
            savings = _savings(boxes, Lineup(self.bodies, stamp))
            for row, column in zip(*linear_sum_assignment(savings, maximize=True), strict=True):
                if savings[row, column]:
                    found[row] = self.bodies[column]
                    found[row].move(boxes[row], stamp)
        for row, box in enumerate(boxes):
            if row not in found:
                found[row] = Body(box, stamp, stamp)
                self.bodies.append(found[row])
        return [found[row] for row in range(len(boxes))]


def _kind(box: _Box) -> tuple[str, str | None]:
    return box.camera, box.detection.label


def _boxes(views: Sequence[View], rays: Rays, search_pose: Pose, stamp: int) -> list[_Box]:
    """With their whole size: the rays' extents say only where in a box its sound may be."""
    boxes: list[_Box] = []
    for view in views:
        if not view.detections:
            continue
        pose = search_pose @ view.pose
        rows = slice(len(boxes), len(boxes) + len(view.detections))
        directions = search_pose.rotate(rays.directions[rows])
        centres, sizes = np.array([(one.centre, one.size) for one in view.detections]).swapaxes(
            0, 1
        )
        steps = pose.rotate(around_boxes(view.camera, centres, sizes)[:, 1:3]) - directions[:, None]
        per_pixel = np.linalg.norm(steps, axis=2)
        parts = view.detections, directions, steps / per_pixel[..., None], per_pixel * sizes / 2
        taken = stamp if view.stamp is None else view.stamp
        boxes += [
            _Box(view.name, detection, pose.translation, direction, sides, halves, taken)
            for detection, direction, sides, halves in zip(*parts, strict=True)
        ]
    return boxes


def _savings(boxes: list[_Box], bodies: Lineup) -> Array:
    """(boxes, bodies): the more, the likelier that a box continues a body; 0 if it cannot."""
    known, pauses = bodies.boxes, bodies.pauses
    directions = np.array([box.direction for box in boxes])

    def angles(expected: Array) -> Array:
        return np.arccos((directions @ expected.T).clip(-1, 1))

    def equal(values: list[object]) -> Array:
        codes: dict[object, int] = {}
        numbers = np.array([codes.setdefault(value, len(codes)) for value in values])
        return numbers[: len(boxes), None] == numbers[len(boxes) :]

    halves, old_halves = np.array([box.halves for box in boxes]), bodies.halves
    ids = [box.detection.id for box in boxes + known]
    named = np.array([bool(one) for one in ids])
    kinship = np.outer(named[: len(boxes)], named[len(boxes) :]) * (2 * equal([*ids]) - 1)
    # An id that several boxes share names their class, and says nothing of which is which.
    kinship *= (kinship > 0).sum(axis=0) <= 1

    reach = np.maximum(2 * _STEP_WIDTHS * old_halves.min(axis=1), _LEAST_STEP)
    reach += _WANDER * pauses.clip(max=_WANDER_TIME) + bodies.speeds * pauses / 2
    ahead = _GATE * (angles(bodies.directions) / reach) ** 2
    misfits = np.minimum(ahead, _GATE * (angles(bodies.last) / reach) ** 2 + _STOPPED)
    # With its id, a box may have walked anywhere meanwhile: about a radian a second.
    within = (misfits <= _GATE) | (kinship > 0) & (ahead <= _GATE * (1 + pauses / reach) ** 2)
    sizes, old_sizes = (np.log(one.sum(axis=1) + _AIM) for one in (halves, old_halves))
    resized = ((sizes[:, None] - old_sizes) / _SIZE_SIGMA) ** 2
    costs = misfits.clip(max=_GATE) + resized.clip(max=_GATE)
    costs += 4 * np.log(reach / _LEAST_STEP)  # the wider a gate, the less a box in it says
    savings = np.logaddexp(_GATE - costs + _SAME_ID * kinship, 0)
    return np.where(within & equal([_kind(box) for box in boxes + known]), savings, 0)
