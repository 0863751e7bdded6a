"""CMF on a trial, kept on disk: it takes a hundred times as long as the rest of an experiment."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path

import numpy as np

from benchmarks.trials import Trial
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.baselines.fitting import cmf
from cmfuot_ros.baselines.table import SteeringTable
from cmfuot_ros.simulation.standard import FREQUENCY, GRID

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cmfuot-experiments"


def cmf_cloud(trial: Trial) -> tuple[Array, Array]:
    """The points that CMF gives power to, and their powers."""
    matrix, mics = trial.covariance.matrices[0], trial.mics.tobytes()
    # Only a few digits, since the last bits of a matrix product depend on the BLAS library.
    problem = f"{(matrix[0].round(5) + 0j).tolist()} {GRID}".encode() + mics
    path = CACHE / f"{hashlib.sha256(problem).hexdigest()[:24]}.npy"
    if path.exists():
        cloud = np.load(path)
        return cloud[:, :3], cloud[:, 3]
    cells, powers = cmf(_table(mics), matrix)
    CACHE.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}.npy")  # so that an interrupted run leaves no half
    np.save(draft, np.column_stack([GRID.centres(cells), powers]))
    draft.replace(path)
    return GRID.centres(cells), powers


@lru_cache(maxsize=1)
def _table(mics: bytes) -> SteeringTable:
    return SteeringTable(np.frombuffer(mics).reshape(-1, 3), GRID, FREQUENCY, 343.0)
