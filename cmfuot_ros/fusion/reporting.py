"""Which of the placed sounds are sources to report, and what makes a result doubtful."""

from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.placing import Placed
from cmfuot_ros.fusion.hearing import Heard
from cmfuot_ros.fusion.refinement.sounds import Sound
from cmfuot_ros.fusion.results import Source
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.cells import chord

_AGREE = 1.5  # standard deviations from its object, within which a doubtful sound is believed
_COARSE = 2.0  # times the right spacing; a source between such cells keeps a third of its power

_POOR = (
    "the sound fits the array poorly, so sources may be missed or misplaced: check the geometry, "
    "the order of the channels and the speed of sound, unless echoes drown it"
)
_UNEXPLAINED = (
    "a sound stands well over the noise, but no source explains it: it may come only as echoes, "
    "or the geometry or the order of the channels may be wrong"
)
_OUTSIDE = "the clearest sound comes from outside the search volume: widen it to have that source"
_TOO_LARGE = (
    "the volume is too large to search finely with this array and band, so a source that no "
    "camera sees may be missed: shrink it, keep it further from the array, or lower the band"
)


class Found(NamedTuple):
    """A sound that is no echo, where the array and the cameras put it."""

    sound: Sound
    placed: Placed
    received: Array  # (F,) its power at the array

    @property
    def is_real(self) -> bool:
        """A doubtful sound must fit its object; the clearer it is, the less closely."""
        sound, placed = self.sound, self.placed
        fits = placed.disagreement**2 < _AGREE**2 + 2 * np.log(max(sound.margin, 1))
        return not sound.needs_object or (placed.ray >= 0 and fits)


def sources_of(found: list[Found], aperture: Aperture) -> list[Source]:
    """Those that are real and in the volume, the loudest first."""
    sources = [
        _source(*one, aperture) for one in found if one.is_real and _inside(one.placed, aperture)
    ]
    return sorted(sources, key=lambda source: -source.power)


def _source(sound: Sound, placed: Placed, received: Array, aperture: Aperture) -> Source:
    spectrum = received * (placed.position @ placed.position + aperture.radius**2)
    return Source(
        position=placed.position + aperture.centre,
        covariance=placed.covariance,
        power=float(spectrum.sum()),
        detection=placed.ray if placed.ray >= 0 else None,
        range_observed=placed.ranged,
        spectrum=spectrum,
        confidence=sound.margin / (1 + sound.margin),
        disagreement=placed.disagreement,
        _course=sound.course,
    )


def _inside(placed: Placed, aperture: Aperture) -> bool:
    """Whether a source may be in the volume. Without a range, its line of sight decides."""
    x, box = placed.position, aperture.box
    if not placed.ranged:
        near, far = aperture.chord(np.zeros(3), x, 0.05 * aperture.reach)
        return near <= far
    margins = aperture.step + np.minimum(
        3 * np.sqrt(placed.covariance.diagonal()), 0.1 * aperture.reach
    )
    return bool(((box[0] - margins <= x) & (x <= box[1] + margins)).all())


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


def doubts(heard: Heard, found: list[Found], aperture: Aperture, coarseness: float) -> list[str]:
    """What the user should know of this result."""
    real = sorted((one for one in found if one.is_real), key=lambda one: -one.sound.margin)
    texts = [_POOR] if heard.poor else [_UNEXPLAINED] if heard.loud and not real else []
    if real and not any(_inside(one.placed, aperture) for one in real):
        texts.append(_OUTSIDE)
    texts += [
        f"the range of detection {one.placed.ray} fits neither its sound nor the volume, and is "
        "not used: check the unit of the depth, and the object's height or size"
        for one in real
        if one.placed.wrong_cue
    ]
    return texts + [_TOO_LARGE] * (coarseness > _COARSE)
