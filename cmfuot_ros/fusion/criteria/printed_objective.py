"""The paper's objective as printed, at one frequency, on the whole grid.

‖G diag(P 1) Gᴴ - Σ‖² + λ ⟨C, P⟩ + μ/2 ‖a - Pᵀ 1‖², over plans P ≥ 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.covariance_fit import CovarianceFit
from cmfuot_ros.fusion.criteria.screening import angles, candidates
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.beams import beam_powers, unit_steering
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.fusion.transport.gcd import Penalty, descend

_CHUNK = 200_000  # entries screened at a time
_POOL = 400  # entries that join the working set after each look at the whole grid
_TOLERANCE = 1e-8  # of the objective: the most that one entry may still gain


@dataclass(frozen=True, eq=False)
class Objective:
    """An entry of the plan is known by its key, cell * N + ray. `matrix` is near 1 in size."""

    aperture: Aperture
    grid: Grid
    wavenumber: float
    matrix: Array
    origins: Array
    directions: Array
    wanted: Array  # a
    lam: float
    mu: float

    def entries(self, keys: Array) -> tuple[Array, Array, Array]:
        """The points, rays and costs of these keys."""
        cells, columns = np.divmod(keys, len(self.origins))
        points = self.grid.centres(cells) - self.aperture.centre
        return points, columns, angles(points, np.arange(len(keys)), columns, *self._rays)

    def steering(self, points: Array) -> Array:
        return steering(self.aperture.mics, points, self.wavenumber, 2 * np.pi)

    def violators(
        self, residual: Array, sums: Array, floor: float, most: int
    ) -> tuple[Array, Array]:
        """The keys and slopes of the entries that would gain over `floor` by taking more mass.

        The plan leaves this `residual` and has these column `sums`. The best `most` are returned.
        """
        mics, grid, count = self.aperture.mics, self.grid, len(self.origins)
        offsets = self.mu * (sums - self.wanted)
        pull = 2 * len(mics) * max(float(np.linalg.eigvalsh(residual)[-1]), 0.0)
        bounds = offsets, self.lam, pull, float(np.linalg.norm(mics, axis=1).max())
        corner = self.aperture.box[0] + 0.5 * grid.step
        total, stride = grid.shape[0] * grid.shape[1], max(_CHUNK // (count * grid.shape[2]), 1)
        keys, slopes, gains = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
        for start in range(0, total, stride):
            lines = start, min(start + stride, total)
            cells, points, rows, columns = candidates(
                corner, grid.step, grid.shape, lines, self.origins, self.directions, *bounds
            )
            if not len(cells):
                continue
            powers, norms = beam_powers(mics, points, np.array([self.wavenumber]), residual[None])
            slope = offsets[columns] - 2 * (powers[0] * norms)[rows]
            rows, columns, slope = rows[slope < 0], columns[slope < 0], slope[slope < 0]
            slope += self.lam * angles(points, rows, columns, *self._rays)
            gain = np.minimum(slope, 0) ** 2 / (4 * norms[rows] ** 2 + 2 * self.mu)
            good = gain > floor
            keys = np.concatenate([keys, cells[rows[good]] * count + columns[good]])
            slopes, gains = np.append(slopes, slope[good]), np.append(gains, gain[good])
            if len(keys) > most:
                best = np.argpartition(gains, -most)[-most:]
                keys, slopes, gains = keys[best], slopes[best], gains[best]
        order = np.argsort(-gains)
        return keys[order], slopes[order]

    @property
    def _rays(self) -> tuple[Array, Array]:
        return self.origins, self.directions


def minimise(objective: Objective, start: Array) -> tuple[Array, Array, float]:
    """The optimal plan's keys and masses, and its value. The search begins among the keys `start`.

    GCD's tail is slow, since neighbouring cells are nearly collinear. So GCD only chooses the
    support within a working set, the masses on it are solved exactly, and the working set is
    renewed from the whole grid until no entry there can gain.
    """
    keys, masses, value = np.unique(start), np.zeros(0), np.inf
    support = keys[:0]
    while True:
        held = np.zeros(len(keys))
        held[np.searchsorted(keys, support)] = masses
        held, residual, sums, reached = _minimise_among(objective, keys, held)
        support, masses = keys[held > 0], held[held > 0]
        found, _ = objective.violators(residual, sums, _TOLERANCE * reached, 100 * _POOL)
        if not len(found) or not reached < value:  # rounding ends it if the fit is perfect
            return support, masses, reached
        # The best entries crowd around one peak, so half are drawn evenly from the rest.
        spread = found[:: max(2 * len(found) // _POOL, 1)]
        keys, value = np.unique(np.concatenate([support, found[: _POOL // 2], spread])), reached


def _minimise_among(
    objective: Objective, keys: Array, masses: Array
) -> tuple[Array, Array, Array, float]:
    """The best masses on these keys, with their residual, column sums and value."""
    points, columns, costs = objective.entries(keys)
    G, lam, mu = objective.steering(points), objective.lam, objective.mu
    u, norms = unit_steering(objective.aperture.mics, points, np.array([objective.wavenumber]))
    last = np.inf
    while True:
        on = np.flatnonzero(masses)
        residual = objective.matrix - (G[:, on] * masses[on]) @ G[:, on].conj().T
        sums = np.bincount(columns, masses, len(objective.wanted)).astype(float)
        surplus = sums - objective.wanted
        value = np.vdot(residual, residual).real + lam * costs @ masses + mu / 2 * surplus @ surplus
        if not value < last:
            break
        fitting = -2 * (G.conj() * (residual @ G)).sum(axis=0).real
        slopes = fitting + lam * costs + mu * surplus[columns]
        trial, floor = masses[None].copy(), 0.3 * _TOLERANCE * value
        penalty = Penalty(lam * costs, columns, -surplus, mu)
        if not descend(CovarianceFit(u, norms, fitting[None]), penalty, trial, 40, floor).steps:
            break
        on = np.flatnonzero(trial[0] + masses)
        hessian = 2 * np.abs(G[:, on].conj().T @ G[:, on]) ** 2
        hessian += mu * (columns[on, None] == columns[on])
        hessian *= 1 + 1e-11 * np.eye(len(on))  # one cell can be in two columns
        root = cholesky(hessian, check_finite=False)
        target = root @ masses[on] - solve_triangular(root, slopes[on], "T", check_finite=False)
        masses, last = np.zeros(len(keys)), value
        masses[on] = nnls(root, target, maxiter=30 * len(on))[0]
    return masses, residual, sums, float(value)
