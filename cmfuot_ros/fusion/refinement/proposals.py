"""The plan for what a fit of the covariance leaves unexplained."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.covariance_fit import Entries, Residual
from cmfuot_ros.fusion.refinement.fit import MOSTLY, SPILL, SPILL_ON_OBJECT, Fit, needed
from cmfuot_ros.fusion.results import Plan
from cmfuot_ros.fusion.space.beams import beam_powers, unit_steering
from cmfuot_ros.fusion.space.sightlines import Cells, Sightlines
from cmfuot_ros.fusion.transport.planning import clusters, plan_round

_HOPE = 3.0  # a source that is still missing is itself misfit, so a bin is trusted this much more
_ALIKE = 0.3  # the overlap of two cells in one main lobe; side lobes stay under it


def propose(fit: Fit, cells: Cells, lines: Sightlines, threshold: float) -> Entries | None:
    """One round of the transport problem, or None if nothing stands out."""
    bins, mics = fit.bins, fit.aperture.mics
    count, forms = len(bins.indices), None
    if len(fit) or bins.bases.size:
        forms = np.array([fit.QS @ fit.Q, fit.Q])
        if bins.bases.size:
            forms = bins.bases.conj().swapaxes(1, 2) @ forms @ bins.bases
    trust = min(_HOPE * fit.trust.mean(), bins.snapshots) if len(fit) else bins.snapshots
    term = Residual(mics, bins, cells.points, forms, trust, threshold * needed(count, True))
    if len(fit):
        near = np.flatnonzero((np.maximum(term.pulls, 0) ** 2).sum(axis=0) > term.floor)
        if not len(near):
            return None
        if fit.shares.sum() > MOSTLY:
            term.pulls[:, near] -= _spill(fit, cells.points[near], cells.columns[near])
    plan = plan_round(term, cells, lines.weights)
    if plan is None:
        return None
    # The same values in the paper's units, for a cell of typical gain and a ray of typical width.
    scale, gain = float(bins.scales.mean()), float(term.norms[plan.cells].mean())
    return Entries(
        cells.points[plan.cells],
        cells.columns[plan.cells],
        plan.masses / term.gains(plan.cells),
        plan.masses,
        objective=float(fit.misfits.sum() * len(mics) ** 2 + plan.objective) * scale**2,
        lam=plan.toll * scale * gain / (float(lines.widths.mean()) if len(lines) else 1.0),
        mu=plan.mu * gain**2,
    )


def _spill(fit: Fit, points: Array, columns: Array) -> Array:
    """(F, W) the pull at these cells that the sources beside them may account for."""
    bins = fit.bins
    beams = beam_powers(fit.aperture.mics, points, bins.wavenumbers, bins.matrices)[0]
    taken = np.isin(columns, np.append(fit.rays, -1))
    noises = fit.levels[:, -2:].sum(axis=1, keepdims=True)
    return np.where(taken, SPILL, SPILL_ON_OBJECT) * beams / noises


def grouped(fit: Fit, entries: Entries) -> list[list[int]]:
    """The entries of each source. Two are one's if they look alike wherever either sounds."""
    parts = unit_steering(fit.aperture.mics, entries.points, fit.bins.wavenumbers)[0]
    u, totals = parts[:, 0] + 1j * parts[:, 1], entries.strengths.sum(axis=0)
    overlaps = np.abs(u.conj().swapaxes(1, 2) @ u) ** 2
    alike = np.einsum("fw,fwv->wv", entries.strengths / totals, overlaps)
    return clusters(totals, np.minimum(alike, alike.T) > _ALIKE)


def plan_of(entries: Entries, scales: Array, centre: Array) -> Plan:
    """A round in the user's frame and units, for bins of these `scales`."""
    return Plan(entries.points + centre, entries.columns, scales @ entries.masses, *entries[-3:])
