"""Each sound with the rays that it belongs to: its position, and how well that is known."""

import math
from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.guesses import KINDS, on_rays
from cmfuot_ros.fusion.association.matching import Match, match
from cmfuot_ros.fusion.association.posterior import UNLIKELY
from cmfuot_ros.fusion.association.ranging import OBSERVED, sighted_range_error
from cmfuot_ros.fusion.association.whereabouts import Whereabouts
from cmfuot_ros.fusion.refinement.sounds import Sound
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.sightlines import SLACK, Sightlines

_MEET = 12.0  # χ² up to which two cameras' rays can be of one object


class Placed(NamedTuple):
    position: Array  # from the array's centre
    covariance: Array
    ray: int  # -1 for none
    ranged: bool
    disagreement: float
    wrong_cue: bool  # the range measured along its ray contradicts the sound or the volume


def place(
    sounds: list[Sound], lines: Sightlines, aperture: Aperture, odds: Array | float = 1.0
) -> list[Placed]:
    """Pair the sounds with the rays, and place each by all that is known of it.

    `odds` (S, N) weigh each pair by what is known beside its place.
    """
    if not sounds:
        return []
    guesses = on_rays(lines, aperture)
    weighed = [Whereabouts(sound, aperture, guesses, len(lines)) for sound in sounds]
    seen = odds * np.array([one.seen for one in weighed])
    unseen = np.array([one.unseen for one in weighed])
    doubtful = np.array([sound.needs_object for sound in sounds])
    matches = match(seen, unseen, lines.origins, lines.weights, doubtful)
    return [
        _placed(*three, lines, aperture) for three in zip(sounds, weighed, matches, strict=True)
    ]


def _placed(
    sound: Sound, whereabouts: Whereabouts, matched: Match, lines: Sightlines, aperture: Aperture
) -> Placed:
    rays = matched.rays[:1]
    ray = rays[0] if rays else -1
    position, covariance = whereabouts.given(ray)
    for other in matched.rays[1:]:
        if met := _with_ray(position, covariance, lines, other):
            (position, covariance), rays = met, [*rays, other]
    if len(rays) == 1:
        covariance = covariance + _doubt(whereabouts, matched, position)

    kinds = whereabouts.by_kind[ray] if rays else np.zeros(KINDS)
    wrong_cue = bool(kinds[KINDS // 2 :].sum() > kinds[: KINDS // 2].sum())
    distance = math.hypot(*position) + 1e-12
    vagueness = sighted_range_error(sound, aperture, position, lines, rays[wrong_cue:])
    unit = position / distance
    radial = float(unit @ covariance @ unit)
    if vagueness > OBSERVED:  # so no narrower than real hardware, or else the volume, would give
        near, far = aperture.chord(np.zeros(3), unit)
        least = min(vagueness * distance, 0.5 * max(far - near, distance))
        sight = position - (
            lines.origins[ray] if rays and lines.directions[ray] @ unit > 0.95 else 0
        )
        covariance = covariance + max(least**2 - radial, 0) * np.outer(sight, sight) / (
            sight @ sight + 1e-24
        )
    ranged = vagueness <= OBSERVED and np.trace(covariance) < (OBSERVED * distance) ** 2
    covariance = 0.5 * (covariance + covariance.T) + 1e-12 * np.trace(covariance) * np.eye(3)
    disagreement = whereabouts.disagreement(ray) if rays else 0.0
    wrong_cue |= bool(rays and lines.stray[ray])
    return Placed(position, covariance, ray, bool(ranged), disagreement, wrong_cue)


def _with_ray(
    position: Array, covariance: Array, lines: Sightlines, ray: int
) -> tuple[Array, Array] | None:
    """Updated with another camera's ray, or None if that passes too far away."""
    for slack in (0.0, SLACK):
        information, mean = lines.prior(ray, position, slack)
        shrink, miss = np.linalg.inv(np.eye(3) + covariance @ information), mean - position
        if miss @ information @ shrink @ miss < _MEET:
            return mean - shrink @ miss, shrink @ covariance
    return None


def _doubt(whereabouts: Whereabouts, matched: Match, position: Array) -> Array:
    """The scatter over the other rays that a sound may well have, and over its having none."""
    doubt = np.zeros((3, 3))
    for other in np.flatnonzero(matched.chances > UNLIKELY).tolist():
        if other != matched.rays[0]:
            place, spread = whereabouts.given(other if other < len(matched.chances) - 1 else -1)
            doubt += matched.chances[other] * (
                spread + np.outer(place - position, place - position)
            )
    return doubt
