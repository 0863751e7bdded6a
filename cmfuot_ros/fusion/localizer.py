"""CMF-UOT: from a covariance and rays to sources."""

from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.fusion.association.placing import place
from cmfuot_ros.fusion.criteria.printed_objective import Objective, minimise
from cmfuot_ros.fusion.criteria.printed_plan import printed_plan
from cmfuot_ros.fusion.criteria.scaled_bins import bin_powers, prepare, strongest
from cmfuot_ros.fusion.refinement.fit import Fit, noise_alone
from cmfuot_ros.fusion.refinement.search import grown, search
from cmfuot_ros.fusion.refinement.source_spectra import spectra
from cmfuot_ros.fusion.reporting import doubts, excluded, reported
from cmfuot_ros.fusion.results import Plan, Result
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.fusion.space.sightlines import Sightlines
from cmfuot_ros.fusion.transport.planning import Cells, Entries, joined, plan_round
from cmfuot_ros.fusion.unrefined import heaviest_cells
from cmfuot_ros.settings.limits import check_limit
from cmfuot_ros.vision.rays import Rays

_MOST_BEAMS = 600_000  # lattice cells times bins
_SPARE = 4  # sounds fitted beyond max_sources, since echoes and outside noise are not reported


class Localizer:
    """Locates sound sources in a volume, from an array's covariance and cameras' rays.

    Args:
        mics: (K, 3) microphone positions in metres, in the frame of the grid and the rays.
        grid: the search volume.
        speed_of_sound: in m/s; for another kind of array, the speed of its waves.
        lam, mu, steps: the paper's λ, μ and count of GCD steps for `locate`. If any is given, the
            first plan minimises the paper's objective as printed. What is None comes from the data.
        refine: False gives the paper's estimate, each detection's heaviest cell.
        unseen: whether to report sources that no camera sees.
        max_sources: the most sources to report.
        threshold: scales the evidence that a source needs.
        exclude: (n, 2, 3) the low and high corners of boxes whose sound is not reported.
    """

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
        self._grid, self._aperture = grid, Aperture(positions, grid)
        self._speed = _at_least("speed_of_sound", speed_of_sound, 1e-3)
        self._lam = None if lam is None else _at_least("lam", lam, 0)
        self._mu = None if mu is None else _at_least("mu", mu, 0)
        self._steps = None if steps is None else int(_at_least("steps", steps, 1))
        self._refine, self._unseen = refine, unseen
        self._max_sources = int(_at_least("max_sources", max_sources, 1))
        self._threshold = _at_least("threshold", threshold, 0.1)
        self._exclude = checked("exclude", exclude, (None, 2, 3))

    def locate(
        self, covariance: Covariance, rays: Rays, background: Covariance | None = None
    ) -> Result:
        """The sources, the loudest first, and the plan that they came from.

        `background` is a covariance of noise to ignore, at the same frequencies and at any level.
        """
        self._check(covariance, background)
        with _thread_pools().limit(limits=1):
            return self._locate(covariance, rays, background)

    def _locate(self, covariance: Covariance, rays: Rays, background: Covariance | None) -> Result:
        aperture, threshold = self._aperture, self._threshold
        powers = bin_powers(covariance)
        if not powers.any():
            return Result([], joined([], powers, aperture.centre))
        bins_at = partial(prepare, aperture, self._speed, covariance, powers, background)
        bins = bins_at(strongest(covariance, powers))
        wavenumber = float(0.7 * bins.wavenumbers.max() + 0.3 * bins.wavenumbers.mean())
        lines = Sightlines(rays, aperture, 0.7 * aperture.angle(wavenumber))
        lattice = aperture.lattice(wavenumber, _MOST_BEAMS // len(bins.indices))
        cells = Cells.at(np.concatenate([aperture.snapped(lines.points), lattice.points]), lines)
        most = min(self._max_sources + _SPARE, len(aperture.mics) - 1)

        fit, plans, sources = noise_alone(aperture, bins), [], []
        if not self._refine or (self._lam, self._mu, self._steps) != (None, None, None):
            plans = self._first_plan(fit, covariance, rays, cells, lines)
        if plans and len(plans[0].points):
            if self._refine:
                fit = grown(fit, plans[0], lines, threshold, most)
            else:
                scales = np.zeros((len(powers), len(bins.indices)))
                scales[bins.indices, np.arange(len(bins.indices))] = bins.scales
                sources = heaviest_cells(fit, plans[0], lines, lattice.solid_angle, scales, most)
        if self._refine:
            fit, later = search(fit, cells, lines, threshold, most)
            plans += later
            if len(fit):
                placed = place(fit, lines, lattice.solid_angle)
                sources = reported(placed, spectra(placed.fit, powers, bins_at), threshold)

        sources = [
            source
            for source in sorted(sources, key=lambda source: -source.power)
            if (self._unseen or source.detection is not None)
            and not excluded(source, self._exclude, aperture.centre)
        ]
        warnings = doubts(fit, sources, lattice.coarseness, self._max_sources)
        plan = joined(plans, bins.scales, aperture.centre)
        return Result(sources[: self._max_sources], plan, warnings)

    def solve(
        self, covariance: Covariance, rays: Rays, lam: float = 200.0, mu: float = 5e-4
    ) -> Plan:
        """The minimiser of the paper's objective on the whole grid, exactly as printed.

        ‖G diag(P 1) Gᴴ - Σ‖² + λ ⟨C, P⟩ + μ/2 ‖a - Pᵀ 1‖² over P ≥ 0, where C is the angle in
        radians between a ray and the line of sight to a cell, and a = 1/N.

        Raises:
            ValueError: unless there is one frequency and at least one ray.
        """
        self._check(covariance, None)
        lam, mu = _at_least("lam", lam, 0), _at_least("mu", mu, 0)
        if len(covariance.frequencies) != 1:
            raise InputError(f"solve takes one frequency, not {len(covariance.frequencies)}")
        if not len(rays):
            raise InputError("solve needs at least one ray")
        aperture, grid, count = self._aperture, self._grid, len(rays)
        scale = float(np.abs(covariance.matrices).max()) or 1.0
        wavenumber = 2 * np.pi * float(covariance.frequencies[0]) / self._speed
        lines = Sightlines(rays, aperture, 0.0)
        objective = Objective(
            aperture,
            grid,
            wavenumber,
            covariance.matrices[0] / scale,
            lines.origins,
            lines.directions,
            wanted=np.full(count, 1 / (count * scale)),
            lam=lam / scale,
            mu=mu,
        )
        indices = ((aperture.snapped(lines.points) - aperture.box[0]) // grid.step).astype(np.int64)
        on_rays = np.ravel_multi_index(tuple(indices.T), grid.shape) * count + lines.owners
        with _thread_pools().limit(limits=1):
            keys, masses, value = minimise(objective, on_rays)
        cells, detections = np.divmod(keys, count)
        return Plan(grid.centres(cells), detections, masses * scale, value * scale**2, lam, mu)

    def _first_plan(
        self, noise: Fit, covariance: Covariance, rays: Rays, cells: Cells, lines: Sightlines
    ) -> list[Entries]:
        """The plan with the paper's settings; none if the data cannot set those left open."""
        aperture, bins = self._aperture, noise.bins
        lam, mu, wanted = self._lam, self._mu, rays.weights / (rays.weights.sum() or 1.0)
        if lam is None or mu is None or not len(rays):
            tuned = plan_round(noise, cells, lines, self._threshold)
            if tuned is None or not len(rays):
                return [tuned] if tuned else []
            if mu is None:  # the printed weights sum to 1, which suits one recording level only
                mu, wanted = tuned.mu, wanted * (tuned.masses * bins.scales[:, None]).max()
            lam = tuned.lam if lam is None else lam
        along = aperture.snapped(Sightlines(rays, aperture, 0.0).points)
        data = bins, covariance.matrices[bins.indices], lines, np.concatenate([along, cells.points])
        return [printed_plan(aperture, self._grid, *data, wanted, lam, mu, self._steps)]

    def _check(self, covariance: Covariance, background: Covariance | None) -> None:
        size, count = covariance.matrices.shape[1], len(self._aperture.mics)
        if size != count:
            raise InputError(f"the covariance is of {size} microphones, but the array has {count}")
        if background is not None and not (
            background.matrices.shape == covariance.matrices.shape
            and np.allclose(background.frequencies, covariance.frequencies)
        ):
            raise InputError("the background needs the covariance's microphones and frequencies")


@cache
def _thread_pools() -> ThreadpoolController:
    """On matrices this small, BLAS's threads make a frame up to three times as slow."""
    return ThreadpoolController().select(user_api="blas")


def _at_least(name: str, value: float, least: float) -> float:
    number = float(checked(name, value, ()))
    if number < least:
        raise InputError(f"{name} must be at least {least:g}, not {number:g}")
    return number


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that no frame has to wait for that."""
    mics: Array = 0.3 * np.sin(np.arange(24.0) ** 2).reshape(8, 3)
    g = steering(mics, np.array([[2.0, 0.1, 0.2]]), 2000.0)
    covariance = Covariance([g @ g.conj().T + 0.01 * np.eye(8)], [2000.0], 100)
    rays = Rays([[2.0, -2.0, 0.2]], [[0.0, 1.0, 0.0]], [0.01])
    for steps in (None, 5):
        Localizer(mics, Grid((1, -1, -1), (3, 1, 1), 0.1), steps=steps).locate(covariance, rays)
