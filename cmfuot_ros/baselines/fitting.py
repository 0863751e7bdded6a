"""CMF and CoMET: covariance fitting by the Lawson-Hanson algorithm, on grids of any size.

The least-squares matrix, K² by M, is never formed: two cells' columns have the product |gᴴ g'|²,
and a cell's slope is gᴴ R g for the residual R.
"""

import numpy as np
from scipy.linalg import lapack

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.baselines.table import SteeringTable

_TOLERANCE = 1e-7  # the least slope that counts, as a share of the fitted matrix's norm
_SMALLEST_SET = 2000
_SHRINK = 12
_EASE = 0.1


def cmf(table: SteeringTable, matrix: Array) -> tuple[Array, Array]:
    """Minimise ‖G diag(p) Gᴴ - Σ‖² over p ≥ 0. Returns the cells that hold power, and their p."""
    return _Fit(table, matrix, np.eye(len(matrix)), with_noise=False).solve()


def comet(table: SteeringTable, matrix: Array) -> tuple[Array, Array]:
    """Minimise ‖W (G diag(p) Gᴴ + σ² I - Σ) W‖², with W = Σ^(-1/2), over p ≥ 0 and σ²."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] <= 1e-9 * values[-1]:
        raise InputError(
            f"CoMET inverts the covariance, which is singular at {table.frequency:g} Hz: it needs "
            "more snapshots than microphones, and no two channels alike"
        )
    whitener = (vectors / np.sqrt(values)) @ vectors.conj().T
    return _Fit(table, matrix, whitener, with_noise=True).solve()


class _Fit:
    """The state of Lawson-Hanson. Atoms are whitened steering vectors of unit length."""

    def __init__(
        self, table: SteeringTable, matrix: Array, whitener: Array, with_noise: bool
    ) -> None:
        self.table, self.whitener = table, whitener
        # The best σ² is known in closed form, so the noise's direction is projected out.
        noise = whitener @ whitener
        self.noise = with_noise * noise / np.linalg.norm(noise)
        target = whitener @ matrix @ whitener
        self.least_slope = _TOLERANCE * np.linalg.norm(target)
        self.target = self._noiseless(target)
        self.residual = self.target
        self.cells, self.weights = np.empty(0, np.int64), np.empty(0)

    def solve(self) -> tuple[Array, Array]:
        self._descend(np.arange(self.table.grid.size), ease=0.0)
        return self.cells, self.weights / self._atoms(self.cells)[1] ** 2

    def _descend(self, cells: Array, ease: float) -> bool:
        """Lower the slopes of `cells` to `ease` times the steepest; say if anything changed.

        The work is done on ever smaller sets of the steepest cells. None of those is solved to the
        end, since the next scan of the larger set would undo the fine detail.
        """
        if len(cells) <= _SMALLEST_SET:
            return self._lawson_hanson(cells, ease)
        count, changed, goal = len(cells) // _SHRINK, False, None
        if len(self.cells) == 0:  # The steepest would all lie on one source.
            sample = np.random.default_rng(0).choice(cells, count, replace=False)
            changed = self._descend(np.sort(sample), _EASE**3)
        while True:
            slopes = self.table.scan(self.whitener @ self.residual @ self.whitener, cells)
            goal = ease * slopes.max() if goal is None else goal
            steepest = cells[np.sort(np.argpartition(slopes, -count)[-count:])]
            if (ease and slopes.max() < goal) or not self._descend(steepest, _EASE):
                return changed
            changed = True

    def _lawson_hanson(self, candidates: Array, ease: float) -> bool:
        cells = np.concatenate([self.cells, np.setdiff1d(candidates, self.cells)])
        atoms = self._atoms(cells)[0]
        conjugates = np.ascontiguousarray(atoms.conj().T)
        start, along_noise = _forms(atoms, self.target), _forms(atoms, self.noise)

        def gram(of: Array) -> Array:
            products = (conjugates[of] @ atoms).view(float) ** 2
            return products[:, ::2] + products[:, 1::2] - np.outer(along_noise[of], along_noise)

        support, weights = np.arange(len(self.cells)), self.weights
        rows, changed = gram(support), False
        goal = max(self.least_slope, ease * (start - weights @ rows).max())
        while True:
            slopes = start - weights @ rows
            best = slopes.argmax(axis=0, keepdims=True)
            if slopes[best] <= goal:
                break
            wider, wider_rows = np.append(support, best), np.vstack([rows, gram(best)])
            solution = _feasible_optimum(wider_rows[:, wider], start[wider], np.append(weights, 0))
            if solution[-1] == 0:
                break  # Rounding hides what little this cell could gain.
            kept = solution > 0
            support, rows, weights, changed = wider[kept], wider_rows[kept], solution[kept], True
        self.cells, self.weights = cells[support], weights
        model = (atoms[:, support] * weights) @ conjugates[support]
        self.residual = self.target - self._noiseless(model)
        return changed

    def _atoms(self, cells: Array) -> tuple[Array, Array]:
        whitened = self.whitener @ self.table.exact(cells)
        lengths = np.linalg.norm(whitened, axis=0)
        return whitened / lengths, lengths

    def _noiseless(self, matrix: Array) -> Array:
        return matrix - np.vdot(self.noise, matrix).real * self.noise


def _forms(atoms: Array, matrix: Array) -> Array:
    return np.einsum("km,km->m", atoms.conj(), matrix @ atoms).real


def _feasible_optimum(gram: Array, start: Array, weights: Array) -> Array:
    """The inner loop: go towards the least-squares solution, dropping weights that reach 0."""
    free = np.arange(len(weights))
    while True:
        _, goal, singular = lapack.dposv(
            gram.take(free, 0).take(free, 1).T, start[free], overwrite_a=True
        )
        if singular:
            return weights
        if goal.min() > 0:
            weights[free] = goal
            return weights
        now = weights[free]
        room = np.where(goal > 0, np.inf, now) / np.maximum(now - goal, np.finfo(float).tiny)
        weights[free] = now + room.min() * (goal - now)
        weights[free[room.argmin()]] = 0
        free = np.delete(free, room.argmin())
