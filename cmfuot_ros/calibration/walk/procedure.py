"""From a walk's sound and sightings to a calibration, or to the reason why there is none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

from cmfuot_ros.acoustics.array import reflected
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.walk.adjustment import (
    CLOCK,
    DELAYS,
    MISMATCH,
    POSITION,
    SLOWNESS,
    TURN,
    Fit,
)
from cmfuot_ros.calibration.walk.clocks import Trail, fine_offset, rough_offset
from cmfuot_ros.calibration.walk.guidance import where_else
from cmfuot_ros.calibration.walk.hearing import Hearing, Recording
from cmfuot_ros.calibration.walk.intruder import has_intruder, stays_put
from cmfuot_ros.calibration.walk.result import (
    FEW,
    ROUGH,
    ArrayResult,
    Calibration,
    CameraResult,
    Estimate,
)
from cmfuot_ros.calibration.walk.search import Rig, Solution, search
from cmfuot_ros.calibration.walk.sightings import Sightings
from cmfuot_ros.calibration.walk.stops import Stops, find_stops
from cmfuot_ros.calibration.walk.wiring import dimensions
from cmfuot_ros.vision.camera import Camera

_FEWEST = 5  # places: three fix a pose, and the rest must check it
_APART = (
    0.6  # a camera further from the array sees the stops with a parallax that needs their range
)
_AGREEING = 0.7  # the least share of the stops
_STRAY = np.radians(1.5), np.radians(6)  # the bounds on where a miss ceases to be noise
_WORST = np.radians(3.5)  # rms miss of a useful calibration: a head at 3 m
_SIGMAS = 3.0
# What the walk tells less well than this, a tape and an eye tell better.
_TAPE, _EYE = 0.02, np.radians(4.0)
_LATE = 2.5e-3  # of path (m). Echoes can leave as much, and it is not worth a filter
_LOOSE = np.radians(5)  # an aim that is told less well is not told
_NEAREST = 0.3  # a camera placed at a sound that stands still fits any rays (m)
_PROMPT = 0.06  # a smaller offset of the clocks is less than an image's time, and does no harm (s)
_SMEAR = 0.025  # of the speed of sound
_FOLDS = 5

Progress = Callable[[float], object]


def calibrate(
    recording: Recording,
    cameras: Mapping[str, tuple[Camera, Sightings, Rig]],
    progress: Progress = lambda _: None,
) -> Calibration:
    """`progress` is given shares of the work as they are done.

    The camera that saw most decides what is wrong with the array, and the others follow.
    """
    names = sorted(cameras, key=lambda name: -len(cameras[name][1].times))
    rig = cameras[names[0]][2]
    hearing = Hearing(recording, pdist(rig.mics).max() / rig.speed)
    trail = Trail.of(hearing, lambda share: progress(0.4 * share))
    first: Solution | None = None
    results = {}
    for name in names:
        camera, seen, rig = cameras[name]
        with blaming(name):
            solution, offset = _solve(
                hearing, trail, seen, rig, first, lambda share: progress(0.6 * share / len(names))
            )
            covariance = solution.fit.covariance()
            if first is None:
                array = _array_result(hearing, solution, covariance, rig)
            fit, turns, shifts = _settled(solution, covariance, rig, array)
            solution = replace(solution, fit=fit)
            results[name] = _judged(
                hearing, solution, covariance, rig, camera, offset, turns, shifts
            )
        first = first or solution
    return Calibration(array, {name: results[name] for name in cameras})


@contextmanager
def blaming(camera: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"camera {camera}: {error}" if camera else str(error)) from None


def _solve(
    hearing: Hearing,
    trail: Trail,
    seen: Sightings,
    rig: Rig,
    known: Solution | None,
    tick: Progress,
) -> tuple[Solution, Estimate]:
    def stops_at(offset: float, tick: Progress) -> Stops:
        stops = find_stops(hearing, seen, offset, tick)
        if (count := len(np.unique(stops.places))) < _FEWEST:
            raise InputError(
                f"too few stops: the source is both seen and heard at {count} "
                f"place{'s' * (count != 1)}, and it takes {_FEWEST}. Stop for two seconds at each "
                "of twenty, all over the picture, near and far"
            )
        if stays_put(stops, np.linalg.norm(rig.mics.std(axis=0)) / rig.speed):
            raise InputError(
                f"the sound does not move with the {seen.label or 'object'}: the carried source is "
                "silent, or a second source drowns it"
            )
        return stops

    rough = rough_offset(trail, seen)
    solution = search(rig, hearing.alive, seen, stops_at(rough, tick), known)
    offset, sigma = fine_offset(trail, solution.fit, rough)
    if np.isfinite(sigma) and abs(offset - rough) > 0.1:  # the stops were cut in the wrong places
        step = -solution.fit.shared * (np.arange(len(solution.fit.shared)) == CLOCK)
        fit = solution.fit.moved(step).on(stops_at(offset, lambda _: None))
        solution = replace(solution, fit=fit.solved(shared=False).reweighted())
    offset += rig.lead
    found = abs(offset) > max(_SIGMAS * sigma, _PROMPT) or abs(offset) > 0.5
    return solution, Estimate(offset if found else 0.0, sigma, bool(found))


def _array_result(hearing: Hearing, solution: Solution, covariance: Array, rig: Rig) -> ArrayResult:
    fit, order, count = solution.fit, solution.order, len(rig.mics)

    def by_microphone(values: Array, fill: float = 0) -> Array:
        result = np.full(count, fill, np.asarray(values).dtype)
        result[order] = values
        return result

    levels = 20 * np.log10(fit.stops.amplitudes * cdist(fit.points, fit.mics) + 1e-20)
    levels -= levels.mean(axis=1, keepdims=True)
    gains = np.median(levels, axis=0)
    scatter = 1.86 * np.median(np.abs(levels - gains), axis=0)  # for the error of a median
    columns = np.arange(count)
    columns[order] = hearing.alive
    delays = fit.shared[DELAYS] - np.quantile(fit.shared[DELAYS], 0.5, method="lower")
    sigmas = np.sqrt(np.diag(covariance))
    late = np.abs(delays) > np.maximum(_LATE, _SIGMAS * sigmas[DELAYS])
    # A board that is a little larger than stated sounds just like slower air.
    size = np.linalg.norm(fit.mics.std(axis=0)) * np.sqrt(len(order) / 4)
    slowness, sigma = fit.shared[SLOWNESS], np.hypot(sigmas[SLOWNESS], MISMATCH / size)
    if fit.stops.turning.any(axis=1).mean() > 0.5:  # motion smears the echoes into the wave
        sigma = np.hypot(sigma, _SMEAR)
    found = bool(abs(slowness) > _SIGMAS * sigma)
    return ArrayResult(
        solution.mirror,
        columns,
        by_microphone(np.ones(len(order), bool)),
        by_microphone(hearing.signs.astype(int), 1),
        by_microphone(np.median(gains) - gains),
        by_microphone(scatter / np.sqrt(len(np.unique(fit.stops.places)))),
        by_microphone(delays / rig.speed),
        by_microphone(sigmas[DELAYS] / rig.speed),
        by_microphone(late),
        Estimate(float(rig.speed * np.exp(-slowness * found)), float(rig.speed * sigma), found),
    )


def _settled(
    solution: Solution, covariance: Array, rig: Rig, array: ArrayResult
) -> tuple[Fit, Array, Array]:
    """The fit in which all that will not be corrected is as stated, and the pose's axes that are.

    A first guess stands along each axis that the walk tells badly, unless it refutes the guess,
    or shows by the other axes that the guess is no better.
    """
    fit, size = solution.fit, len(covariance)
    unit, step = np.eye(size), np.zeros(size)
    step[SLOWNESS] = np.log(rig.speed / array.speed.value) - fit.shared[SLOWNESS]
    held = [unit[SLOWNESS]]
    # Small delays stay uncorrected, so the pose must take up the part of them that turns a wave.
    late = array.late[solution.order]
    wanted = np.where(late, array.delays[solution.order] * rig.speed, 0)
    across = (fit.mics - fit.mics.mean(axis=0)) @ dimensions(fit.mics).T
    patterns, sizes, _ = np.linalg.svd(np.column_stack([across, np.eye(len(late))[:, late]]), False)
    patterns = patterns[:, sizes > 1e-6]
    step[DELAYS] = wanted - fit.shared[DELAYS]
    held += list(patterns.T @ unit[DELAYS])

    guess = rig.guess or Pose(fit.rotation, fit.mics.mean(axis=0))
    turn = Rotation.from_matrix(guess.rotation @ fit.rotation.T).as_rotvec()
    kept: list[Array] = []
    for part, back, limit in (
        (POSITION, guess.translation - fit.shared[POSITION], _TAPE),
        (TURN, turn, _EYE if rig.guess else np.inf),
    ):
        variances, axes = np.linalg.eigh(covariance[part, part])
        refuted = np.abs(back @ axes) > _SIGMAS * np.sqrt(variances)
        limit = max(limit, float(np.linalg.norm((back @ axes)[refuted])) / 2)
        axes = axes.T[(variances > limit**2) & ~refuted]
        step[part] = back @ axes.T @ axes
        held += list(axes @ unit[part])
        kept.append(axes)
    # The other unknowns follow as their covariance says, so that the fit starts near its end.
    rows = np.array(held)
    follow = _gain(covariance, rows) @ rows @ step
    fit = replace(fit.moved(follow), held=rows).on(fit.stops).solved(shared=False).solved()
    return fit, kept[1], kept[0]


def _gain(covariance: Array, rows: Array) -> Array:
    """How all unknowns follow a change in the combinations `rows` of them."""
    return np.linalg.solve(rows @ covariance @ rows.T, rows @ covariance).T


def _judged(
    hearing: Hearing,
    solution: Solution,
    covariance: Array,
    rig: Rig,
    camera: Camera,
    offset: Estimate,
    turns: Array,
    shifts: Array,
) -> CameraResult:
    """Test the fit on stops that it has not seen, and refuse it unless it passes."""
    fit, stops = solution.fit, solution.fit.stops
    covariance, down = covariance.copy(), fit.rotation[:, 1]
    covariance[POSITION, POSITION] += fit.sightings.height_sigma**2 * np.outer(down, down)
    places = np.unique(stops.places, return_inverse=True)[1]
    misses = np.zeros((len(stops), 3))
    for fold in range(_FOLDS):
        out = places % _FOLDS == fold
        misses[out] = replace(fit, stops=stops[~out], own=fit.own[~out]).solved().misses(stops[out])
    angles = np.linalg.norm(misses, axis=1)
    used = angles < np.clip(4 * np.median(angles), *_STRAY)
    count, agreeing = int(places.max()) + 1, len(np.unique(places[used]))
    error = float(np.sqrt(np.mean(angles[used] ** 2))) if used.any() else np.inf
    advice = where_else(fit, used, camera)
    sigmas = np.sqrt(np.diag(covariance))
    if has_intruder(hearing, fit):
        raise InputError(
            "a second source sounds from one place all through the walk. Turn it off, or play "
            "the carried one louder"
        )
    if used.mean() < _AGREEING or agreeing < _FEWEST or error > _WORST:
        raise InputError(
            f"no pose brings sound and sight together: at best they are "
            f"{np.degrees(np.median(angles)):.1f}° apart, and agree at {agreeing} of {count} "
            "stops. "
            f"Is there a second source? Does the sound come from the "
            f"{fit.sightings.label or 'object'} "
            "that moves? Are array.geometry and the camera's calibration right?"
            + " With no cue for range, so must the guess of its position be."
            * (fit.anchor is not None)
        )
    doubt = _ray_doubt(fit, covariance)
    loose = np.linalg.eigvalsh(covariance[TURN, TURN]) > _LOOSE**2
    degenerate = np.median(fit.own[:, 2]) < np.log(_NEAREST)
    if solution.ambiguous or degenerate or loose.sum() > len(turns) or len(turns) > 1:
        raise InputError(
            "the stops do not fix the camera's aim. Silence any second source, "
            + "give a rough first guess of the pose, " * (rig.guess is None)
            + f"and add stops: {'; '.join(advice) or 'all over the picture, near and far'}"
        )
    if agreeing < FEW and (doubt > 2 * ROUGH or error > 2 * ROUGH or agreeing < count - 1):
        raise InputError(
            f"too few stops: {agreeing} do not fix the pose. Add more: {'; '.join(advice)}"
        )
    centre = fit.mics.mean(axis=0)
    apart = fit.anchor is not None and np.linalg.norm(fit.anchor - centre) > _APART
    if apart and doubt > ROUGH:
        raise InputError(
            "the camera stands apart from an array that is too small to hear range, and nothing "
            "else gives it: carry a marker, and put its size in range.sizes"
        )

    if fit.anchor is not None:
        sigmas[POSITION], shifts = np.inf, np.eye(3)
        advice.insert(0, "carry a marker of known size, which gives range")
    on_rays = replace(fit, own=fit.own * [0, 0, 1, 1]).points
    ranges = np.linalg.norm(on_rays - centre, axis=1)
    heard = on_rays + misses * ranges[:, None]
    before = reflected(rig.mics, rig.mirror, reflected(rig.mics, solution.mirror, heard))
    seen, error_before = fit.pose.inverse().apply(on_rays), None
    seen /= np.linalg.norm(seen, axis=1, keepdims=True)
    if rig.guess:
        then = rig.guess.inverse().apply(before)
        cosines = (then * seen).sum(axis=1) / np.linalg.norm(then, axis=1)
        error_before = float(np.sqrt(np.mean(np.arccos(cosines.clip(-1, 1))[used] ** 2)))
    return CameraResult(
        fit.pose,
        rig.guess,
        sigmas[TURN],
        sigmas[POSITION],
        turns,
        shifts,
        offset,
        fit.sightings.label,
        fit.sightings.cue,
        count,
        agreeing,
        seen,
        heard,
        before,
        used,
        error,
        float(np.sqrt(np.mean((angles * ranges)[used] ** 2))),
        error_before,
        doubt,
        tuple(advice),
    )


def _ray_doubt(fit: Fit, covariance: Array) -> float:
    """The angle by which the pose's own error moves the rays, at the stops (rms)."""
    arms = fit.points - fit.pose.translation
    ranges = np.linalg.norm(arms, axis=1)[:, None, None]
    rays = arms[:, None] / ranges
    across = np.eye(3) - rays * rays.swapaxes(1, 2)
    slopes = np.concatenate([np.cross(np.eye(3), rays), across / ranges], axis=1)
    return float(np.sqrt(np.einsum("nia,ij,nja", slopes, covariance[:6, :6], slopes) / len(arms)))
