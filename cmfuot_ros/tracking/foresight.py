"""How the array and the objects move about a window's time, for the steering to follow."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.vision.detections import View
from cmfuot_ros.vision.rays import Rays

_KNOTS = (-0.45, -0.2, 0.2, 0.45)  # of the window: where the array's pose is looked up
_SURE = 4.0  # standard deviations, beyond which a box's rate is no jitter


class Outlook(NamedTuple):
    """A window that is about to be solved. What follows `search_pose` is in the search frame."""

    stamp: int
    duration: float
    frame_id: str  # the output frame
    search_pose: Pose  # in that
    array_pose: Pose
    centre: Array  # of the microphones
    turning: Array
    velocity: Array


def own_motion(
    pose_at: Callable[[int], Pose | None], centre: Array, stamp: int, duration: float
) -> tuple[Array, Array]:
    """The array's turning, as `Movement.turning`, and the velocity of its `centre`.

    `pose_at` gives the array's pose in the search frame as that stood at the stamp, if it is known.
    """
    turning, now = np.zeros((3, 3)), pose_at(stamp)
    known = {knot * duration: pose_at(stamp + round(knot * duration * SECOND)) for knot in _KNOTS}
    poses = {time: pose for time, pose in known.items() if pose}
    if not (now and poses):
        return turning, np.zeros(3)
    times = np.array(list(poses))
    rotations = np.array([pose.rotation for pose in poses.values()])
    places = rotations @ centre + np.array([pose.translation for pose in poses.values()])
    velocity = times @ (places - (now.rotation @ centre + now.translation))
    turns = rotations @ now.rotation.T
    if np.abs(turns - np.eye(3)).max() > 1e-6:
        degree = max(len(times) - 1, 1)
        powers = times[:, None] ** np.arange(1, degree + 1)
        angles = Rotation.from_matrix(turns).as_rotvec()
        turning[:degree] = np.linalg.lstsq(powers, angles, rcond=None)[0]
    return turning, velocity / (times @ times)


def rays_at_stamp(
    rays: Rays, views: Sequence[View], stamp: int, velocity: Array, rates: Array, sigmas: Array
) -> Rays:
    """An image is taken up to some tens of milliseconds from the stamp: a metre, for a car."""
    ages = [0 if view.stamp is None else (stamp - view.stamp) / SECOND for view in views]
    seconds = np.repeat(ages, [len(view.detections) for view in views])[:, None]
    seconds = seconds * (np.linalg.norm(rates, axis=1) > _SURE * sigmas)[:, None]
    if not seconds.any():
        return rays
    return Rays(
        rays.origins + seconds * velocity,
        rays.directions + seconds * rates,
        rays.sigmas,
        weights=rays.weights,
        extents=rays.extents,
        ranges=rays.ranges,
        range_sigmas=rays.range_sigmas,
    )
