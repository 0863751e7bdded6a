"""The paper's own estimate: each detection's heaviest cell."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.association.placing import place
from cmfuot_ros.fusion.refinement.fit import Fit
from cmfuot_ros.fusion.refinement.search import added
from cmfuot_ros.fusion.results import Source
from cmfuot_ros.fusion.space.sightlines import Sightlines
from cmfuot_ros.fusion.transport.planning import Entries, clusters


def heaviest_cells(
    noise: Fit, entries: Entries, lines: Sightlines, solid_angle: float, scales: Array, most: int
) -> list[Source]:
    """A source for each ray that has mass, or with no rays for each cluster of the plan.

    `scales` (all bins, F) turns the entries' masses into powers. A cell has no covariance of its
    own: it gets the refined source's, widened by their distance.
    """
    masses = scales @ entries.masses
    totals = masses.sum(axis=0)
    order = np.argsort(-totals)
    rays = dict.fromkeys(entries.columns[order].tolist())
    groups = [order[entries.columns[order] == ray].tolist() for ray in rays]
    groups = (groups if len(lines) else clusters(entries))[:most]
    placed = place(added(noise, entries, groups, lines), lines, solid_angle)
    margins = placed.fit.margins
    sources = []
    for source, group in enumerate(groups):
        cell, ray = entries.points[group[0]], int(entries.columns[group[0]])
        offset = cell - placed.fit.x[source]
        sources.append(
            Source(
                position=cell + noise.aperture.centre,
                covariance=placed.covariances[source] + np.outer(offset, offset),
                power=float(totals[group].sum()),
                detection=ray if ray >= 0 else None,
                range_observed=bool(placed.ranged[source]),
                spectrum=masses[:, group].sum(axis=1),
                confidence=float(margins[source] / (1 + margins[source])),
                disagreement=placed.matches[source].disagreement,
            )
        )
    return sources
