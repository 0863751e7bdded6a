"""CMF on a trial, kept on disk: it takes a hundred times as long as the rest of an experiment."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path

import numpy as np

from benchmarks.trials import Trial
from cmfuot_ros import Grid
from cmfuot_ros.arrays import Array
from cmfuot_ros.baselines.fitting import cmf
from cmfuot_ros.baselines.table import SteeringTable
from cmfuot_ros.simulation.standard import FREQUENCY

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cmfuot-experiments"


def cmf_cloud(trial: Trial, grid: Grid, cache: Path | None) -> tuple[Array, Array]:
    """The points that CMF gives power to, and their powers."""
    matrix, mics = trial.covariance.matrices[0], trial.mics.tobytes()
    # Only a few digits, since the last bits of a matrix product depend on the BLAS library.
    problem = f"{(matrix[0].round(5) + 0j).tolist()} {grid}".encode() + mics
    path = cache / f"{hashlib.sha256(problem).hexdigest()[:24]}.npy" if cache else None
    if path and path.exists():
        cloud = np.load(path)
        return cloud[:, :3], cloud[:, 3]
    cells, powers = cmf(_table(mics, grid), matrix)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path.with_suffix(".part.npy"), np.column_stack([grid.centres(cells), powers]))
        path.with_suffix(".part.npy").replace(path)
    return grid.centres(cells), powers


@lru_cache(maxsize=1)
def _table(mics: bytes, grid: Grid) -> SteeringTable:
    return SteeringTable(np.frombuffer(mics).reshape(-1, 3), grid, FREQUENCY, 343.0)
