"""Which of the fitted sounds are sources to report, and what makes a result doubtful."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.placing import Placed
from cmfuot_ros.fusion.refinement.echoes import echoes
from cmfuot_ros.fusion.refinement.fit import Fit
from cmfuot_ros.fusion.results import Source
from cmfuot_ros.fusion.space.cells import chord

_FAINTEST = 1e-3  # of a bin's power, in the bin where a source stands out most
# A fit is poor if its excess misfit is over this, and well over the loudest source's share. Wrong
# geometries give 0.6 to 0.9, and measured rooms about 0.4 beside a share of 0.6.
_MISFIT = 0.4
_DOMINANT = 0.3  # the share that an unseen source needs in a poor fit


def reported(placed: Placed, spectra: Array, threshold: float) -> list[Source]:
    """The sources inside the volume that are no echo, trace or part of a louder one."""
    fit = placed.fit
    shares, margins = fit.levels[:, :-2], fit.margins / threshold
    real = ~echoes(fit) & (shares.max(axis=0) >= _FAINTEST)
    if _is_poor(fit):
        real &= fit.leads | (fit.shares > _DOMINANT)
        margins = np.minimum(margins, 1)
    kept = np.flatnonzero(real & _inside(placed)).tolist()
    return [
        Source(
            position=fit.x[source] + fit.aperture.centre,
            covariance=placed.covariances[source],
            power=float(spectra[:, source].sum()),
            detection=next(iter(placed.matches[source].rays), None),
            range_observed=bool(placed.ranged[source]),
            spectrum=spectra[:, source].copy(),
            confidence=float(margins[source] / (1 + margins[source])),
            disagreement=placed.matches[source].disagreement,
        )
        for source in kept
    ]


def _is_poor(fit: Fit) -> bool:
    return fit.excess > _MISFIT and fit.excess > fit.shares.max(initial=0) + 0.15


def _inside(placed: Placed) -> Array:
    aperture, x = placed.fit.aperture, placed.fit.x
    sigmas = np.sqrt(placed.covariances.diagonal(0, 1, 2))
    margins = aperture.step + np.minimum(3 * sigmas, 0.1 * aperture.reach)
    inside = ((aperture.box[0] - margins <= x) & (x <= aperture.box[1] + margins)).all(axis=1)
    for source in np.flatnonzero(~placed.ranged):
        near, far = aperture.chord(np.zeros(3), x[source], 0.05 * aperture.reach)
        inside[source] = near <= far
    return inside


def excluded(source: Source, boxes: Array, centre: Array) -> bool:
    """Whether a source is in one of `boxes`; if its range is unknown and no camera sees it,
    whether the line of sight from the array's `centre` meets one."""
    for box in boxes:
        if ((box[0] <= source.position) & (source.position <= box[1])).all():
            return True
        around = ((box[0] <= centre) & (centre <= box[1])).all()
        if not (source.range_observed or source.detection is not None or around):
            near, far = chord(box.copy(), centre, source.position - centre, 0.0)
            if near <= far:
                return True
    return False


def doubts(fit: Fit, sources: list[Source], coarseness: float, most: int) -> tuple[str, ...]:
    """What the user should know of this result."""
    found = []
    if _is_poor(fit):
        found.append(
            "the sound fits the array poorly, so sources may be missed or misplaced: check the "
            "geometry, the order of the channels and the speed of sound, unless echoes drown it"
        )
    if len(sources) > most:
        found.append(f"more than max_sources, {most}, were heard: only the loudest are given")
    if coarseness > 2:
        found.append(
            "the volume is too large to search finely with this array and band, so a source that "
            "no camera sees may be missed: shrink it, keep it further from the array, or lower "
            "the band"
        )
    return tuple(found)
