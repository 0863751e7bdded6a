"""CMF-UOT: from a covariance and rays to sources."""

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.arrays import Array, checked
from cmfuot_ros.errors import InputError
from cmfuot_ros.fusion import bins as binning
from cmfuot_ros.fusion.fit import Fit, fitted, noise_alone
from cmfuot_ros.fusion.geometry import Geometry
from cmfuot_ros.fusion.grid import Grid
from cmfuot_ros.fusion.placing import place
from cmfuot_ros.fusion.planning import Cells, Entries
from cmfuot_ros.fusion.rays import Rays
from cmfuot_ros.fusion.reporting import reportable
from cmfuot_ros.fusion.results import Plan, Result, Source
from cmfuot_ros.fusion.search import search
from cmfuot_ros.fusion.sightlines import Sightlines
from cmfuot_ros.limits import check_limit

_MOST_BEAMS = 600_000  # lattice cells times bins
_SPARE = 4  # sounds fitted beyond max_sources, since echoes and outside noise are not reported


class Localizer:
    """Locates sound sources in a volume, from an array's covariance and a camera's rays."""

    def __init__(
        self,
        mics: ArrayLike,
        grid: Grid,
        speed_of_sound: float = 343.0,
        *,
        lam: float | None = None,
        mu: float | None = None,
        steps: int | None = None,
        refine: bool = True,
        unseen: bool = True,
        max_sources: int = 12,
        threshold: float = 1.0,
        exclude: ArrayLike = (),
    ) -> None:
        positions = checked("mics", mics, (None, 3))
        check_limit("microphones", len(positions))
        if len(positions) < 2:
            raise InputError("an array needs at least two microphones in different places")
        self._mics, self._grid = positions, grid
        self._geometry = Geometry(positions, grid)
        self._speed = float(speed_of_sound)
        self._lam, self._mu, self._steps = lam, mu, steps
        self._refine, self._unseen = refine, unseen
        self._max_sources, self._threshold = max_sources, threshold
        self._exclude = checked("exclude", exclude, (None, 2, 3)) - self._geometry.centre

    def locate(
        self, covariance: Covariance, rays: Rays, background: Covariance | None = None
    ) -> Result:
        """The sources, the loudest first."""
        geometry = self._geometry
        powers = binning.bin_powers(covariance)
        indices = binning.strongest(covariance, powers)
        if not len(indices):
            return Result([], self._plan([], np.zeros(0)))
        bins = binning.prepare(geometry.mics, self._speed, covariance, powers, indices, background)
        wavenumber = float(0.7 * bins.wavenumbers.max() + 0.3 * bins.wavenumbers.mean())
        lines = Sightlines(rays, geometry, 0.7 * geometry.angle(wavenumber))
        lattice, solid_angle, _ = geometry.lattice(wavenumber, _MOST_BEAMS // len(indices))
        cells = Cells.at(np.concatenate([geometry.snapped(lines.points), lattice]), lines)
        most = min(self._max_sources + _SPARE, len(geometry.mics) - 1)
        fit, plans = search(noise_alone(geometry, bins), cells, lines, self._threshold, most)
        plan = self._plan(plans, bins.scales)
        if not len(fit):
            return Result([], plan)

        placed = place(fit, lines, solid_angle)
        self.debug = placed
        spectra = self._spectra(placed.fit, covariance, powers, background)
        margins = placed.fit.margins(self._threshold)
        sources = [
            Source(
                position=placed.fit.x[s] + geometry.centre,
                covariance=placed.covariances[s],
                power=float(spectra[:, s].sum()),
                detection=next(iter(placed.matches[s].rays), None),
                range_observed=bool(placed.ranged[s]),
                spectrum=spectra[:, s].copy(),
                confidence=float(margins[s] / (1 + margins[s])),
                disagreement=placed.matches[s].disagreement,
            )
            for s in reportable(placed, self._exclude)
            if self._unseen or placed.matches[s].rays
        ]
        sources.sort(key=lambda source: -source.power)
        return Result(sources[: self._max_sources], plan)

    def _plan(self, plans: list[Entries], scales: Array) -> Plan:
        if not plans:
            return Plan(np.zeros((0, 3)), np.zeros(0, int), np.zeros(0), 0.0, 0.0, 0.0)
        return Plan(
            np.concatenate([entries.points for entries in plans]) + self._geometry.centre,
            np.concatenate([entries.columns for entries in plans]),
            np.concatenate([scales @ entries.masses for entries in plans]),
            plans[0].objective,
            plans[0].lam,
            plans[0].mu,
        )

    def _spectra(
        self, fit: Fit, covariance: Covariance, powers: Array, background: Covariance | None
    ) -> Array:
        """(F, S) the power at 1 m, also in the bins that did not place the sources."""
        geometry, count = self._geometry, len(fit)
        received = np.zeros((len(powers), count))
        received[fit.bins.indices] = fit.levels[:, :-2] * fit.bins.scales[:, None]
        rest = powers > 0
        rest[fit.bins.indices] = False
        others = np.flatnonzero(rest)
        for start in range(0, len(others), binning.MOST):
            part = others[start : start + binning.MOST]
            bins = binning.prepare(geometry.mics, self._speed, covariance, powers, part, background)
            held = np.concatenate([np.tile(1e16 * np.eye(3), (count, 1, 1)), fit.x[:, None]], 1)
            levels = np.tile([*[0.5 / count] * count, 0.5, 0.0], (len(part), 1))
            levels = fitted(geometry, bins, fit.x, levels, held, 6, 0.05).levels
            received[part] = levels[:, :-2] * bins.scales[:, None]
        return received * ((fit.x**2).sum(axis=1) + geometry.radius**2)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that the first frame is not late."""
    mics = 0.3 * np.sin(np.arange(24.0) ** 2).reshape(8, 3)
    g = steering(mics, np.array([[2.0, 0.1, 0.2]]), 2000.0)
    covariance = Covariance([g @ g.conj().T + 0.01 * np.eye(8)], [2000.0], 100)
    rays = Rays([[2.0, -2.0, 0.2]], [[0.0, 1.0, 0.0]], [0.01])
    Localizer(mics, Grid((1, -1, -1), (3, 1, 1), 0.1)).locate(covariance, rays)
