"""Finds the pose with no need of a first guess, and then the plainest way to state it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from cmfuot_ros.acoustics.array import reflected
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.walk.adjustment import DELAYS, POSITION, Fit
from cmfuot_ros.calibration.walk.sightings import USUAL_RANGE, Sightings
from cmfuot_ros.calibration.walk.stops import Stops
from cmfuot_ros.calibration.walk.wiring import dimensions, likely_delays, likely_orders
from cmfuot_ros.calibration.wavefront import fit_wavefront

_FEW = 24  # stops that choose among the starts
_AS_GOOD = 16.0  # a difference of cost that chance gives: four standard deviations
_HEARS_RANGE = 0.15  # across a smaller array, a wave from 2 m bends by little more than 1 mm
_ON_BOARD = 0.25  # a guess this near to the array says more than its centre does (m)
_ALIKE = np.radians(10)
# A guess is rather this far off in aim than wrong about the mirror, or the channels' order.
_MIRRORED, _REORDERED = np.radians(60), np.radians(100)
_OUTSIDE = np.radians(70)  # or than the search volume is on the wrong side of a board
_USELESS = np.radians(105)  # a guess that is further off is simply wrong, and speaks for nothing


@dataclass(frozen=True, eq=False)
class Rig:
    """What the user has stated."""

    mics: Array  # (K, 3) before any mirror
    mirror: str
    speed: float
    guess: Pose | None  # of the camera, in the array's frame
    volume: Array | None  # the centre of the search volume, in that frame
    lead: float = 0.0  # already added to the camera's times, for a clock that is far off


@dataclass(frozen=True, eq=False)
class Solution:
    fit: Fit
    order: Array  # each living channel's microphone
    mirror: str
    ambiguous: bool = False  # a very different pose fits as well, and no first guess decides


def angle_between(one: Pose, other: Pose) -> float:
    return float(Rotation.from_matrix(one.rotation @ other.rotation.T).magnitude())


def search(
    rig: Rig, alive: Array, seen: Sightings, stops: Stops, known: Solution | None = None
) -> Solution:
    """The best fit to `stops`, in which the array is as in `known`, if that is given."""
    few = stops[np.linspace(0, len(stops) - 1, min(len(stops), _FEW)).astype(int)]
    paths = rig.speed * stops.times
    if known:
        orders, shapes, starts = [known.order], [known.fit.mics], [[known.fit.shared[DELAYS]]]
    else:
        orders = [alive[order] for order in likely_orders(rig.mics[alive], paths)]
        shapes = _shapes(rig, orders)
        starts = [likely_delays(mics, paths) for mics in shapes]
    fits = [
        Fit.at(pose, delays, mics, rig.speed, seen, few).solved(6)
        for mics, some in zip(shapes, starts, strict=True)
        for delays in some
        for pose in _poses(mics, rig.speed * few.times - delays, few, rig.guess)
    ]
    fits = [fit.solved(40) for fit in _distinct(fits)[:6]]
    best = _with_any_delays(min(fits, key=Fit.cost).reweighted())
    fits = _distinct([best, *(replace(fit, noise=best.noise).solved() for fit in fits)])
    fits = [fit for fit in fits if fit.cost() < fits[0].cost() + _AS_GOOD]
    mirrors = [known.mirror] if known else list(dict.fromkeys([rig.mirror, "", *"xyz"]))
    options = [one for fit in fits for one in _statements(fit, rig, orders, mirrors, alive)]
    chosen = min(options, key=lambda option: option[0])[1]
    if rig.guess:  # which now has its say, where the stops leave a choice
        fit = replace(chosen.fit, guess=rig.guess)
        anew = Fit.at(rig.guess, fit.shared[DELAYS], fit.mics, rig.speed, seen, few).solved()
        anew = replace(anew, guess=rig.guess, noise=fit.noise)
        chosen = replace(chosen, fit=min(fit.solved(40), anew.solved(40), key=Fit.cost))
    rivals = [
        one
        for _, one in options
        if one.mirror == chosen.mirror
        and (one.order == chosen.order).all()
        and angle_between(one.fit.pose, chosen.fit.pose) > 3 * _ALIKE
    ]
    fit = chosen.fit
    if not seen.cue and pdist(rig.mics).max() < _HEARS_RANGE:
        fit = _anchored(fit, rig.guess)
    fit = fit.on(stops).solved(shared=False).reweighted()
    return replace(chosen, fit=fit, ambiguous=bool(rivals) and rig.guess is None)


def _anchored(fit: Fit, guess: Pose | None) -> Fit:
    """Directions alone tell no position: it is the guess's, unless the array's fits far better."""
    aims = [fit.rotation, *([guess.rotation] if guess else [])]

    def at(anchor: Array) -> Fit:
        delays, rest = fit.shared[DELAYS], (fit.mics, fit.speed, fit.sightings, fit.stops)
        starts = (Fit.at(Pose(aim, anchor), delays, *rest) for aim in aims)
        fits = (replace(one, guess=guess, anchor=anchor).solved() for one in starts)
        return min(fits, key=Fit.cost).reweighted()

    central = at(fit.mics.mean(axis=0))
    if guess is None:
        return central
    guessed = at(guess.translation)
    noise = tuple(np.minimum(central.noise, guessed.noise))
    costs = [replace(one, noise=noise).solved().cost() for one in (central, guessed)]
    near = np.linalg.norm(guess.translation - fit.mics.mean(axis=0)) < _ON_BOARD
    return guessed if near or costs[1] < costs[0] + _AS_GOOD else central


def _shapes(rig: Rig, orders: list[Array]) -> list[Array]:
    """The channels' positions in each of `orders` that no rotation turns into another's."""
    shapes: list[Array] = []
    for order in orders:
        for mics in (rig.mics[order], reflected(rig.mics, "x")[order]):
            if len(shapes) < 4 and all(_motion(mics, other) is None for other in shapes):
                shapes.append(mics)
    return shapes


def _motion(mics: Array, other: Array) -> Pose | None:
    """The rigid motion that takes `mics` to `other`, if there is one."""
    rotation = _aligned(other - other.mean(axis=0), mics - mics.mean(axis=0))
    motion = Pose(rotation, other.mean(axis=0) - rotation @ mics.mean(axis=0))
    return motion if np.abs(motion.apply(mics) - other).max() < 0.015 * pdist(mics).max() else None


def _aligned(targets: Array, vectors: Array) -> Array:
    """Kabsch's rotation; where the vectors lie in a line, one that is near to none."""
    products = targets.T @ vectors
    left, _, right = np.linalg.svd(products + 1e-9 * np.abs(products).max() * np.eye(3))
    return left * [1, 1, np.linalg.det(left @ right)] @ right


def _poses(mics: Array, paths: Array, stops: Stops, guess: Pose | None) -> Iterator[Pose]:
    """Starts: for a camera on the array, and for one that stands apart."""
    if guess:
        yield guess
    centre, axes = mics.mean(axis=0), dimensions(mics)
    offsets = mics - centre
    waves = paths - paths.mean(axis=1, keepdims=True)
    within = -waves @ np.linalg.pinv(offsets @ axes.T).T @ axes
    within /= np.linalg.norm(within, axis=1, keepdims=True).clip(1)
    rays = stops.looks.directions
    seen = rays * np.exp(np.nan_to_num(stops.looks.ranges, nan=np.log(USUAL_RANGE)))[:, None]
    bulges = (offsets**2).sum(axis=1) - (within @ offsets.T) ** 2
    ranges = np.full(len(paths), USUAL_RANGE)
    if pdist(mics).max() > 0.3 and len(mics) > 5:  # wide enough to hear range
        for row, (wave, bulge) in enumerate(zip(waves, bulges, strict=True)):
            design = np.column_stack([bulge / 2, offsets, np.ones(len(mics))])
            smooth = fit_wavefront(mics, wave).paths
            ranges[row] = 1 / np.linalg.lstsq(design, smooth, rcond=1e-4)[0][0].clip(0.1, 3)
    out = np.sqrt((1 - (within**2).sum(axis=1, keepdims=True)).clip(0)) * np.linalg.svd(axes)[2][-1]
    for heard in (within + out, within - out) if len(axes) < 3 else (within,):
        rotation = _aligned(heard, rays)
        weights = 1 / (0.01 + np.square(heard - rays @ rotation.T).sum(axis=1, keepdims=True))
        yield Pose(_aligned(heard * weights, rays), centre)
        points = centre + heard * ranges[:, None]
        if pose := _resected(points, rays):
            yield pose
        if pose := _resected(seen, heard):  # the array, as a camera that looks at what was seen
            yield Pose(translation=centre) @ pose.inverse()


def _resected(points: Array, rays: Array) -> Pose | None:
    """The pose from which `points` are seen along `rays`."""
    ahead = _aligned(np.array([[0.0, 0.0, 1.0]]), rays.mean(axis=0, keepdims=True))
    rays = rays @ ahead.T
    front = rays[:, 2] > 0.2
    try:
        plane = rays[front, :2] / rays[front, 2:]
        found, turn, shift = cv2.solvePnP(
            points[front], plane, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_SQPNP
        )
    except cv2.error:  # too few points, or all at one place
        return None
    if not found:
        return None
    return Pose(Rotation.from_rotvec(turn.ravel()).as_matrix(), shift.ravel()).inverse() @ Pose(
        ahead
    )


def _distinct(fits: list[Fit]) -> list[Fit]:
    """The best of each kind, best first."""
    kept: list[Fit] = []
    for fit in sorted(fits, key=Fit.cost):
        if not any(
            fit.mics is other.mics
            and angle_between(fit.pose, other.pose) < _ALIKE
            and np.ptp(fit.shared[DELAYS] - other.shared[DELAYS]) < 3e-3
            for other in kept
        ):
            kept.append(fit)
    return kept


def _with_any_delays(fit: Fit) -> Fit:
    """Delays that grow across the array pass for a turn at first. So let each half start late."""
    offsets = fit.mics - fit.mics.mean(axis=0)
    trials = [fit]
    for along in (offsets @ dimensions(fit.mics).T).T:
        step = np.zeros(len(fit.shared))
        step[DELAYS] = 0.01 * (along > 1e-4)
        trial = fit.moved(step).solved()
        step[DELAYS] = -np.quantile(trial.shared[DELAYS], 0.5, method="lower")
        trials.append(trial.moved(step).on(fit.stops).solved())
    best = min(trials, key=Fit.cost)
    return best.reweighted() if best.cost() < fit.cost() - _AS_GOOD else fit


def _statements(
    fit: Fit, rig: Rig, orders: list[Array], mirrors: list[str], alive: Array
) -> Iterator[tuple[float, Solution]]:
    """The ways to state one fit, each with how far it is from what the user has stated.

    A mirrored board sounds just like one that is turned over, and a symmetric one whose channels
    are shifted like one that is turned. Only the first guess tells them apart.
    """
    stated = reflected(rig.mics, rig.mirror)[alive]
    for order in orders:
        for mirror in mirrors:
            mics = reflected(rig.mics, mirror)[order]
            if (motion := _motion(fit.mics, mics)) is None:
                continue
            pose, shared = motion @ fit.pose, fit.shared.copy()
            shared[POSITION] = pose.translation
            moved = replace(fit, mics=mics, rotation=pose.rotation, shared=shared)
            changed = float((order != alive).mean())
            doubt = _MIRRORED * (mirror != rig.mirror) + _REORDERED * bool(changed) + 0.1 * changed
            turn = _motion(stated, mics)
            if changed and turn and np.trace(turn.rotation[2:, 2:]) > 0.99:
                doubt += np.pi  # the board is only turned in its plane, which its pose can say
            doubt += min(angle_between(pose, rig.guess), _USELESS) if rig.guess else 0
            doubt += _OUTSIDE * _outside(moved, rig.volume)
            yield doubt + 1e-3 * fit.cost(), Solution(moved, order, mirror)


def _outside(fit: Fit, volume: Array | None) -> bool:
    """Whether the stops lie on the side of a board on which no source is searched for."""
    axes, centre = dimensions(fit.mics), fit.mics.mean(axis=0)
    if volume is None or len(axes) != 2:
        return False
    normal = np.cross(*axes)
    heights = (fit.points - centre) @ normal * np.sign((volume - centre) @ normal)
    return bool(abs((volume - centre) @ normal) > 0.1 and (heights < -0.1).mean() > 0.7)
