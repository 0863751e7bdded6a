"""Which of the fitted sounds are sources to report, and what makes a result doubtful."""

import numpy as np

from cmfuot_ros.arrays import Array
from cmfuot_ros.fusion.placing import Placed

_FAINTEST = 1e-3  # of the loudest source, in a bin of its own


def reportable(placed: Placed, exclude: Array) -> list[int]:
    """The sources inside the volume that are no echo, trace or part of a louder one."""
    fit = placed.fit
    shares = fit.levels[:, :-2]
    loudness = shares.sum(axis=0)
    kept: list[int] = []
    for source in np.argsort(-loudness).tolist():
        if not _inside(placed, source) or _excluded(placed, source, exclude):
            continue
        if shares[:, source].max() < _FAINTEST:
            continue
        kept.append(source)
    return kept


def _inside(placed: Placed, source: int) -> bool:
    geometry, x = placed.fit.geometry, placed.fit.x[source]
    if not placed.ranged[source]:
        margin = 0.05 * geometry.reach
        near, far = geometry.chord(np.zeros(3), x / np.linalg.norm(x), margin)
        return near <= far
    margins = geometry.step + np.minimum(
        3 * np.sqrt(placed.covariances[source].diagonal()), 0.1 * geometry.reach
    )
    return bool(((geometry.box[0] - margins <= x) & (x <= geometry.box[1] + margins)).all())


def _excluded(placed: Placed, source: int, exclude: Array) -> bool:
    x = placed.fit.x[source]
    return any(((box[0] <= x) & (x <= box[1])).all() for box in exclude)
