"""The wave from one point that best explains how much further sound went to each microphone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from cmfuot_ros.base.arrays import Array

_NEAREST = 0.1  # a source is at least this far from the array's centre (m)
_SLOWEST = 1.12  # how much longer than stated a wave may take to cross: air at -40 °C
_STIFF = 10.0  # the weight that holds a wave within those two bounds


@dataclass(frozen=True, eq=False)
class Wavefront:
    """Lengths are in metres: times, by the speed of sound."""

    paths: Array  # (K,) of the wave alone
    extra: float  # how much longer the paths of the group are besides
    errors: Array  # (K,) what neither explains
    slopes: Array  # (K, P) the ways in which a move of the source changes the paths
    slowness: float  # 1 for a wave at the stated speed; less if it comes across a flat array

    @property
    def misfit(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))


def fit_wavefront(
    mics: Array, paths: Array, group: Array | None = None, any_speed: bool = False
) -> Wavefront:
    """The least-squares wave for `paths` (K,), with an offset for the mask `group`."""
    mics = mics - mics.mean(axis=0)
    squares = (mics**2).sum(axis=1)
    radius = np.sqrt(squares.max())
    offsets = np.column_stack([np.ones(len(mics)), *([] if group is None else [group])])
    solve = np.linalg.pinv(offsets)
    rest = np.eye(len(mics)) - offsets @ solve
    towards = -np.linalg.lstsq(rest @ mics, rest @ paths, rcond=0.02)[0]
    scale = max(float(np.linalg.norm(towards)), 1.0) if any_speed else 1.0
    towards /= max(float(np.linalg.norm(towards)), 1.0)

    # x is the direction to the source, and the array's radius over its distance.
    def wave(x: Array) -> Array:
        rise = x[3] / radius * squares - 2 * mics @ x[:3]
        return scale * rise / (1 + np.sqrt(np.maximum(1 + x[3] / radius * rise, 1e-6)))

    def residuals(x: Array) -> Array:
        beyond = np.sqrt(x[:3] @ x[:3]) - _SLOWEST, -x[3], x[3] - radius / _NEAREST
        held = _STIFF * radius * np.maximum(beyond, 0)
        return np.concatenate([rest @ (paths - wave(x)), held, 1e-4 * radius * x])

    start = np.append(towards, 0.0) + 1e-2
    x = leastsq(residuals, start, ftol=1e-3, maxfev=120, epsfcn=1e-8, full_output=True)[0]
    x[:3] /= max(float(np.linalg.norm(x[:3])) / _SLOWEST, 1.0)
    x[3] = np.clip(x[3], 0, radius / _NEAREST)
    fitted = wave(x)
    slopes = np.column_stack([(wave(x + step) - fitted) * 1e5 for step in 1e-5 * np.eye(4)])
    extra = 0.0 if group is None else float(solve[1] @ (paths - fitted))
    slowness = scale * float(np.linalg.norm(x[:3]))
    return Wavefront(fitted, extra, rest @ (paths - fitted), slopes, slowness)


def likely_groups(paths: Array, wave: Wavefront, count: int) -> Array:
    """Masks (n, K) of about `count` groups whose common offset would explain most of the `paths`.

    Tried are runs of channels and every other one, as converters serve them, and the splits that
    the paths themselves suggest.
    """
    index = np.arange(len(paths))
    basis, values, _ = np.linalg.svd(
        np.column_stack([wave.slopes, np.ptp(wave.slopes) + 0 * index])
    )
    rest = basis[:, (values > 1e-3 * values[0]).sum() :]
    starts, stops = np.triu_indices(len(paths), 1)
    left = paths - wave.paths
    splits = [part > np.sort(part)[:-1, None] for part in (left, rest @ (rest.T @ left), paths)]
    runs = (starts[:, None] < index) & (index <= stops[:, None])
    groups = np.vstack([runs, index % 2 == 1, *splits])
    groups = np.unique(groups ^ groups[:, :1], axis=0)
    groups = groups[groups.any(axis=1)]
    seen = groups @ rest
    gains = (seen @ (rest.T @ left)) ** 2 / ((seen**2).sum(axis=1) + 1e-3)
    # A group on one side of the array looks like a turn of the wave, but for the size of its gap.
    widest = splits[2][np.diff(np.sort(paths)).argmax()]
    return np.vstack([groups[np.argsort(-gains)[:count]], widest ^ widest[0]])
