"""CMF-UOT: from sound and rays to sources."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.recording import window_of_samples
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.acoustics.windows import Onsets, Window
from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.fusion.association.placing import place
from cmfuot_ros.fusion.criteria.covariance_fit import Entries
from cmfuot_ros.fusion.criteria.printed_objective import Objective, minimise
from cmfuot_ros.fusion.criteria.printed_plan import printed_plan
from cmfuot_ros.fusion.criteria.scaled_bins import bin_powers, most_bins
from cmfuot_ros.fusion.hearing import Background, Ear, Heard
from cmfuot_ros.fusion.motion.courses import Movement
from cmfuot_ros.fusion.motion.following import hear_motion, warm_up_motion
from cmfuot_ros.fusion.pooling import hear_through
from cmfuot_ros.fusion.refinement.fit import Fit
from cmfuot_ros.fusion.refinement.proposals import plan_of, propose
from cmfuot_ros.fusion.refinement.source_spectra import spectra
from cmfuot_ros.fusion.reporting import Found, doubts, excluded, sources_of
from cmfuot_ros.fusion.results import Plan, Result, Source, joined
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.fusion.space.search_space import SearchSpace, search_space
from cmfuot_ros.fusion.space.sightlines import Sightlines
from cmfuot_ros.fusion.unrefined import heaviest_cells
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.limits import check_limit
from cmfuot_ros.vision.rays import Rays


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
        return self._locate(covariance, rays, (lambda _: background) if background else None)

    def locate_audio(
        self, samples: ArrayLike, rate: int, rays: Rays, band: tuple[float, float] | None = None
    ) -> Result:
        """The same from the sound itself, which hears talkers and claps in rooms far better.

        `samples` is (n, K), with full scale at ±1, and of any length: sources may take turns, but
        must not move. `band` is in hertz, and by default that of the nodes. A source's `spectrum`
        is at the result's `frequencies`.
        """
        changes = {"speed_of_sound": self._speed, "array.drop_bad_channels": False}
        settings = Settings().updated(changes | ({} if band is None else {"band": list(band)}))
        window, findings = window_of_samples(samples, rate, self._aperture.mics, settings)
        result = locate_window(self, window, rays, None)
        texts = [finding.message for finding in findings if finding.level != "ok"]
        return replace(result, warnings=(*texts, *result.warnings))

    def _locate(
        self,
        covariance: Covariance,
        rays: Rays,
        background: Background | None,
        onsets: Onsets | None = None,
        moments: Callable[[], Iterable[Window]] | None = None,
        movement: Movement | None = None,
    ) -> Result:
        """The method in outline: where to look, what is heard, whose it is, and what to report."""
        if not bin_powers(covariance).any():
            return Result([], joined([]), frequencies=covariance.frequencies)
        with _thread_pools().limit(limits=1):
            ear = self._ear(covariance, rays, background)
            if not self._refine:
                return self._unrefined(ear, covariance, rays)
            heard, found = _heard(ear, covariance, onsets, moments, movement)
            sources = sources_of(found, self._aperture)
            warnings = doubts(heard, found, self._aperture, ear.space.coarseness)
            return self._result(sources, heard.plans, warnings, covariance)

    def _ear(self, covariance: Covariance, rays: Rays, background: Background | None) -> Ear:
        wavenumbers = 2 * np.pi / self._speed * covariance.frequencies[bin_powers(covariance) > 0]
        bins = min(len(wavenumbers), most_bins(len(self._aperture.mics)))
        space = search_space(self._aperture, rays, wavenumbers, bins)
        given = (self._lam, self._mu, self._steps) != (None, None, None)
        first_plan = partial(self._printed_plan, space, rays) if given else None
        return Ear(space, self._speed, self._threshold, self._max_sources, background, first_plan)

    def _result(
        self, sources: list[Source], plans: list[Plan], warnings: list[str], covariance: Covariance
    ) -> Result:
        """Of those sources that the user wants."""
        sources = [
            source
            for source in sources
            if (self._unseen or source.detection is not None)
            and not excluded(source, self._exclude, self._aperture.centre)
        ]
        most = self._max_sources
        if len(sources) > most:
            warnings.append(
                f"more than max_sources, {most}, were heard: only the loudest are given"
            )
        return Result(sources[:most], joined(plans), tuple(warnings), covariance.frequencies)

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

    def _unrefined(self, ear: Ear, covariance: Covariance, rays: Rays) -> Result:
        """The paper's own estimate."""
        noise, space = ear.noise(covariance), ear.space
        entries = self._printed_plan(space, rays, noise, covariance)
        plans = [plan_of(entries, noise.bins.scales, self._aperture.centre)] if entries else []
        sources = []
        if entries and len(entries.points):
            bins = len(covariance.frequencies)
            sources = heaviest_cells(noise, entries, space.lines, bins, ear.most_steady)
        warnings = doubts(Heard([], []), [], self._aperture, space.coarseness)
        return self._result(sources, plans, warnings, covariance)

    def _printed_plan(
        self, space: SearchSpace, rays: Rays, noise: Fit, covariance: Covariance
    ) -> Entries | None:
        """The plan with the paper's settings; none if the data cannot set those left open."""
        aperture, lines, cells, bins = self._aperture, space.lines, space.cells, noise.bins
        lam, mu, wanted = self._lam, self._mu, rays.weights / (rays.weights.sum() or 1.0)
        if lam is None or mu is None or not len(rays):
            tuned = propose(noise, cells, lines, self._threshold)
            if tuned is None or not len(rays):
                return tuned
            if mu is None:  # the printed weights sum to 1, which suits one recording level only
                mu, wanted = tuned.mu, wanted * (tuned.masses * bins.scales[:, None]).max()
            lam = tuned.lam if lam is None else lam
        along = aperture.snapped(Sightlines(rays, aperture, 0.0).points)
        data = bins, covariance.matrices[bins.indices], lines, np.concatenate([along, cells.points])
        return printed_plan(aperture, self._grid, *data, wanted, lam, mu, self._steps)

    def _check(self, covariance: Covariance, background: Covariance | None) -> None:
        size, count = covariance.matrices.shape[1], len(self._aperture.mics)
        if size != count:
            raise InputError(f"the covariance is of {size} microphones, but the array has {count}")
        if background is not None and not (
            background.matrices.shape == covariance.matrices.shape
            and np.allclose(background.frequencies, covariance.frequencies)
        ):
            raise InputError("the background needs the covariance's microphones and frequencies")


def _heard(
    ear: Ear,
    covariance: Covariance,
    onsets: Onsets | None,
    moments: Callable[[], Iterable[Window]] | None,
    movement: Movement | None,
) -> tuple[Heard, list[Found]]:
    found = None
    if moments:
        heard = hear_through(ear, moments(), covariance)
    elif movement:
        heard, found = hear_motion(ear, covariance, onsets, movement)
    else:
        heard = ear.hear(covariance, onsets)
    return heard, _placed(heard, ear, covariance) if found is None else found


def _placed(heard: Heard, ear: Ear, covariance: Covariance) -> list[Found]:
    """The sounds that are no echoes, each with its object, place and spectrum."""
    kept = [index for index, sound in enumerate(heard.sounds) if not sound.echo]
    if not kept:
        return []
    aperture, x = ear.space.aperture, np.array([sound.x for sound in heard.sounds])
    bins = partial(ear.bins, covariance)
    received = spectra(aperture, x, bin_powers(covariance), bins, heard.fit).T[kept]
    sounds = [heard.sounds[index] for index in kept]
    return list(map(Found, sounds, place(sounds, ear.space.lines, aperture), received))


def locate_window(
    localizer: Localizer,
    window: Window,
    rays: Rays,
    background: Background | None,
    movement: Movement | None = None,
) -> Result:
    """`Localizer.locate`, with all that a window of the pipeline holds."""
    return localizer._locate(
        window.covariance, rays, background, window.onsets, window.moments, movement
    )


def hear_window(
    localizer: Localizer, window: Window, rays: Rays, movement: Movement | None
) -> tuple[Ear, Heard, list[Found]] | None:
    """The same up to the report, for one of several arrays; None if the window is silent."""
    if not bin_powers(window.covariance).any():
        return None
    with _thread_pools().limit(limits=1):
        ear = localizer._ear(window.covariance, rays, None)
        return ear, *_heard(ear, window.covariance, window.onsets, window.moments, movement)


result_of = Localizer._result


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
    warm_up_motion(Aperture(mics, Grid((1, -1, -1), (3, 1, 1), 0.1)))
    burst = np.random.default_rng(0).normal(0, 0.1, (800, 1)) * np.ones(8)
    Localizer(mics * [0, 0.1, 0.1], Grid((1, -1, -1), (3, 1, 1), 0.1)).locate_audio(
        np.pad(burst, ((4000, 4000), (0, 0))), 16000, Rays([[0, 0, 0]], [[1, 0, 0]], [0.01])
    )
