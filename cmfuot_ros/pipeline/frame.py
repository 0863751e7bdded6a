"""One window and what the cameras saw of it, to sources."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from functools import lru_cache, partial
from itertools import repeat

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance, unchecked
from cmfuot_ros.acoustics.layout import REFERENCE_PRESSURE
from cmfuot_ros.acoustics.recording import Background
from cmfuot_ros.acoustics.windows import Onsets, Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.fusion.localizer import Localizer, locate_window
from cmfuot_ros.fusion.motion.courses import Movement
from cmfuot_ros.fusion.results import Result, Source
from cmfuot_ros.fusion.space.grid import Grid, search_grid
from cmfuot_ros.pipeline.heard_ranges import heard_views
from cmfuot_ros.pipeline.several_arrays import FIRST_ONLY, UNMET, level_findings
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.back_projection import rays_from_views
from cmfuot_ros.vision.detections import Detection, View
from cmfuot_ros.vision.rays import Rays

Locate = Callable[[Array, Grid, Covariance, Rays], Result]


def locate_frame(
    window: Window,
    views: Sequence[View],
    settings: Settings,
    background: Background | None = None,
    locate: Locate | None = None,
    others: Sequence[Window] = (),
) -> tuple[Frame, list[Finding]]:
    """The untracked sources of one window, whose microphones are in the same frame as `views`.

    `locate` replaces the localizer with another method. `others` are the windows of further arrays.
    """
    frame, _, findings = solve_frame(
        window, views, settings, background, Pose(), locate, None, others
    )
    if heard := heard_views(frame):  # with no earlier window to fix the depth's scale
        frame, _, findings = solve_frame(
            window, heard, settings, background, Pose(), locate, None, others
        )
    frame_id = settings.search.frame or window.frame_id
    return replace(frame, frame_id=frame_id, sources=loud_enough(frame.sources, settings)), findings


def solve_frame(
    window: Window,
    views: Sequence[View],
    settings: Settings,
    background: Background | None,
    array_pose: Pose,
    locate: Locate | None = None,
    foresee: Callable[[Rays], tuple[Rays, Movement]] | None = None,
    others: Sequence[Window] = (),
) -> tuple[Frame, Result, list[Finding]]:
    """All the sources of a window, in the search frame, where the array is at `array_pose`.

    `others` are the windows of further arrays, whose microphones are in the search frame.
    """
    window = in_band(window, settings.band)
    mics, grid = array_pose.apply(window.mics), _grid(settings)
    rays, findings = rays_from_views(views, settings)
    rays, movement = foresee(rays) if foresee else (rays, None)
    homes: Iterable[Window] = repeat(window)  # of each source: the window whose bins it has
    if others and (locate or not settings.solver.refine):
        findings, others = [*findings, FIRST_ONLY], ()
    if others:
        # One array is spared the half second that this takes to import.
        from cmfuot_ros.fusion.arrays.joint import Member, locate_jointly

        windows = [replace(window, mics=mics), *(in_band(one, settings.band) for one in others)]
        members = [
            Member(_localizer(one.mics.tobytes(), settings), one, one.mics.mean(axis=0))
            for one in windows
        ]
        result, arrays, unmet = locate_jointly(members, rays, movement)
        homes = [windows[array] for array in arrays]
        findings = [*findings, *level_findings(windows), *[UNMET] * unmet]
    elif locate:
        result = locate(mics, grid, window.covariance, rays)
    else:
        noise = partial(background.matching, window) if background else None
        result = locate_window(_localizer(mics.tobytes(), settings), window, rays, noise, movement)

    detections = [detection for view in views for detection in view.detections]
    frame = Frame(
        stamp=window.stamp,
        frame_id="",
        level_unit="dB SPL" if window.calibrated else "dBFS",
        sources=tuple(
            _reported(number, source, home, detections)
            for number, (source, home) in enumerate(zip(result.sources, homes, strict=False))
        ),
        search_pose=Pose(),
        grid=grid,
        mics=mics,
        rays=rays,
        views=tuple(views),
        plan=result.plan,
        window=window,
        speed_of_sound=settings.speed,
        other_mics=tuple(one.mics for one in others),
    )
    if result.warnings:
        findings = [*findings, Finding("fit", "warning", "; ".join(result.warnings))]
    return frame, result, findings


_grid = lru_cache(maxsize=8)(search_grid)


@lru_cache(maxsize=8)
def _localizer(mics: bytes, settings: Settings) -> Localizer:
    """One localizer serves window after window, until the array or the settings change."""
    exclude = np.reshape(settings.search.exclude, (-1, 2, 3))
    positions, grid = np.frombuffer(mics).reshape(-1, 3), _grid(settings)
    return Localizer(positions, grid, settings.speed, exclude=exclude, **asdict(settings.solver))


def moved(frame: Frame, pose: Pose, frame_id: str) -> Frame:
    """A result of `solve_frame` in the output frame, where the search frame is at `pose`."""
    sources = tuple(
        replace(
            source,
            position=pose.apply(source.position),
            covariance=pose.rotation @ source.covariance @ pose.rotation.T,
            course=source.course and source.course.turned(pose.rotation),
        )
        for source in frame.sources
    )
    return replace(frame, frame_id=frame_id, search_pose=pose, sources=sources)


def loud_enough(sources: Sequence[SoundSource], settings: Settings) -> tuple[SoundSource, ...]:
    """The sources that reach output.min_level_db."""
    least = settings.output.min_level_db
    return tuple(source for source in sources if least is None or source.level_db >= least)


def in_band(window: Window, band: tuple[float, ...]) -> Window:
    """A recorded covariance can hold a wider band than is asked for now."""
    covariance = window.covariance
    frequencies = covariance.frequencies
    outside = np.abs(frequencies - frequencies.clip(band[0], band[1]))
    if not outside.any():
        return window
    if outside.min() > 0.05 * band[0]:  # a band narrower than a bin is served by the nearest one
        raise InputError(
            f"the covariance holds {frequencies.min():g} to {frequencies.max():g} Hz, and nothing "
            f"in the band, {band[0]:g} to {band[1]:g} Hz: set band to cover it"
        )
    kept = outside == outside.min()
    cut = Covariance(covariance.matrices[kept], frequencies[kept], covariance.snapshots)
    onsets = window.onsets and _onsets_in_band(window.onsets, band)
    return replace(window, covariance=cut, weights=window.weights[kept], onsets=onsets)


def _onsets_in_band(onsets: Onsets, band: tuple[float, ...]) -> Onsets:
    kept = (band[0] <= onsets.frequencies) & (onsets.frequencies <= band[1])
    steady = onsets.steady
    if steady:
        lulls = steady.covariance
        inside = (band[0] <= lulls.frequencies) & (lulls.frequencies <= band[1])
        matrices = lulls.matrices * inside[:, None, None]  # a silent bin is left out
        steady = replace(steady, covariance=unchecked(matrices, lulls.frequencies, lulls.snapshots))
    sampled = onsets.sampled and _onsets_in_band(onsets.sampled, band)
    return replace(onsets.only(kept), steady=steady, sampled=sampled)


def _reported(
    number: int, source: Source, window: Window, detections: list[Detection]
) -> SoundSource:
    detection = None if source.detection is None else detections[source.detection]
    power = np.maximum(window.weights @ source.spectrum, np.finfo(float).tiny)
    reference = REFERENCE_PRESSURE**2 if window.calibrated else 1.0
    return SoundSource(
        id=number,
        label=detection.label if detection else None,
        confidence=source.confidence,
        position=source.position,
        covariance=source.covariance,
        velocity=np.zeros(3),
        level_db=float(10 * np.log10(power / reference)),
        peak_frequency=float(window.covariance.frequencies[source.spectrum.argmax()]),
        detection=source.detection,
        detection_id=detection.id if detection else "",
        range_observed=source.range_observed,
        course=source._course,
    )
