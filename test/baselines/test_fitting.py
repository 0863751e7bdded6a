import tracemalloc

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.optimize import nnls

from cmfuot_ros import Grid
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.baselines.fitting import cmf, comet
from cmfuot_ros.baselines.table import SteeringTable
from cmfuot_ros.simulation.standard import FREQUENCY, GRID, MICS, draw_covariance

FEW_MICS = MICS[::2]
COARSE = Grid(GRID.lower, GRID.upper, 0.1)  # 3,360 cells: more than one working set


def real(matrix):
    return np.concatenate([matrix.real.ravel(), matrix.imag.ravel()])


@pytest.mark.parametrize("snr_db", [0, 20])
@pytest.mark.parametrize("fit", [cmf, comet])
def test_the_fit_is_that_of_scipys_nnls_on_the_written_out_problem(fit, snr_db):
    matrix = draw_covariance(np.random.default_rng(0), snr_db=snr_db, mics=FEW_MICS).matrices[0]
    whitener = np.eye(len(matrix)) if fit is cmf else np.linalg.inv(sqrtm(matrix))
    atoms = whitener @ steering(FEW_MICS, COARSE.centres(), FREQUENCY)
    columns = [real(np.outer(g, g.conj())) for g in atoms.T]
    if fit is comet:
        columns += [real(whitener @ whitener), -real(whitener @ whitener)]
    expected = nnls(np.transpose(columns), real(whitener @ matrix @ whitener))[0][: COARSE.size]

    cells, powers = fit(SteeringTable(FEW_MICS, COARSE, FREQUENCY, 343.0), matrix)
    assert np.bincount(cells, powers, COARSE.size) == pytest.approx(expected, abs=5e-3)


def test_cmf_reaches_the_optimum_on_the_full_grid_in_modest_memory():
    matrix = draw_covariance(np.random.default_rng(0)).matrices[0]
    tracemalloc.start()
    cells, powers = cmf(SteeringTable(MICS, GRID, FREQUENCY, 343.0), matrix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6 and powers.min() > 0

    held = steering(MICS, GRID.centres(cells), FREQUENCY)
    residual = matrix - (held * powers) @ held.conj().T
    for block in np.array_split(np.arange(GRID.size), 100):
        g = steering(MICS, GRID.centres(block), FREQUENCY)
        slopes = (g.conj() * (residual @ g)).real.sum(axis=0) / np.linalg.norm(g, axis=0) ** 2
        assert slopes.max() < 2e-6 * np.linalg.norm(matrix)


def test_cells_beyond_the_kept_table_scan_alike():
    table = SteeringTable(MICS, Grid(GRID.lower, GRID.upper, 0.015), FREQUENCY, 343.0)
    matrix = draw_covariance(np.random.default_rng(0)).matrices[0]
    cells = np.arange(0, table.grid.size, 200)
    g = table.exact(cells) / np.linalg.norm(table.exact(cells), axis=0)
    expected = (g.conj() * (matrix @ g)).real.sum(axis=0)
    assert table.scan(matrix, cells) == pytest.approx(expected, rel=1e-4)


def test_comet_refuses_a_covariance_that_it_cannot_invert():
    matrix = draw_covariance(np.random.default_rng(0), snapshots=10).matrices[0]
    with pytest.raises(InputError, match="more snapshots than microphones"):
        comet(SteeringTable(MICS, COARSE, FREQUENCY, 343.0), matrix)
