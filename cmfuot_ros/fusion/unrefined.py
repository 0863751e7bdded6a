"""The paper's own estimate: each detection's heaviest cell."""

import numpy as np

from cmfuot_ros.fusion.association.placing import place
from cmfuot_ros.fusion.criteria.covariance_fit import Entries
from cmfuot_ros.fusion.refinement.fit import Fit
from cmfuot_ros.fusion.refinement.proposals import grouped
from cmfuot_ros.fusion.refinement.search import added
from cmfuot_ros.fusion.refinement.steady_sounds import steady_sounds
from cmfuot_ros.fusion.results import Source
from cmfuot_ros.fusion.space.sightlines import Sightlines


def heaviest_cells(
    noise: Fit, entries: Entries, lines: Sightlines, bins: int, most: int
) -> list[Source]:
    """A source for each ray that has mass, or with no rays for each cluster of the plan.

    The covariance has so many `bins`. A cell has no covariance of its own: it gets the refined
    source's, widened by their distance.
    """
    masses = np.zeros((bins, len(entries.points)))
    masses[noise.bins.indices] = noise.bins.scales[:, None] * entries.masses
    totals = masses.sum(axis=0)
    order = np.argsort(-totals)
    rays = dict.fromkeys(entries.columns[order].tolist())
    groups = [order[entries.columns[order] == ray].tolist() for ray in rays]
    groups = (groups if len(lines) else grouped(noise, entries))[:most]
    sounds = steady_sounds(added(noise, entries, groups), 1.0)
    sources = []
    for group, sound, placed in zip(
        groups, sounds, place(sounds, lines, noise.aperture), strict=True
    ):
        cell, ray = entries.points[group[0]], int(entries.columns[group[0]])
        offset = cell - placed.position
        sources.append(
            Source(
                position=cell + noise.aperture.centre,
                covariance=placed.covariance + np.outer(offset, offset),
                power=float(totals[group].sum()),
                detection=ray if ray >= 0 else None,
                range_observed=placed.ranged,
                spectrum=masses[:, group].sum(axis=1),
                confidence=sound.margin / (1 + sound.margin),
                disagreement=placed.disagreement,
            )
        )
    return sorted(sources, key=lambda source: -source.power)
