"""One round of the transport problem: a working set, λ and μ from the data, and GCD."""

from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.refinement.fit import SPILL, SPILL_ON_OBJECT, Fit, needed
from cmfuot_ros.fusion.results import Plan
from cmfuot_ros.fusion.space.beams import beam_powers, unit_steering
from cmfuot_ros.fusion.space.sightlines import Sightlines
from cmfuot_ros.fusion.transport.gcd import descend

WORKING_SET = 192  # entries
_UNSEEN_SHARE = 0.05  # λ makes a cell off every ray pay this share of the peak
_BALANCE = 0.01  # μ, as a share of an entry's own curvature
_LAST_GAIN = 0.01  # of the first step's; what is weaker waits for the next round


class Entries(NamedTuple):
    """The entries of a plan that hold mass."""

    points: Array  # (W, 3) from the array's centre
    columns: Array  # (W,)
    masses: Array  # (F, W) power at 1 m, as a share of each bin's scale
    strengths: Array  # (F, W) the same, as the objective weighed it
    u: Array  # (F, 2, K, W) unit steering
    objective: float
    lam: float
    mu: float


class Cells(NamedTuple):
    """The entries that a round may choose from: each cell, with its cheapest column."""

    points: Array  # (W, 3)
    columns: Array  # (W,)
    costs: Array  # (W,) 0 on a ray, and 1 in the unseen column

    @classmethod
    def at(cls, points: Array, lines: Sightlines) -> "Cells":
        return cls(points, *lines.cheapest(points))

    def plus(self, points: Array, lines: Sightlines) -> "Cells":
        if not len(points):
            return self
        return Cells(*map(np.concatenate, zip(self, self.at(points, lines), strict=True)))


def plan_round(fit: Fit, cells: Cells, lines: Sightlines, threshold: float) -> Entries | None:
    """The plan for what `fit` leaves unexplained, or None if nothing stands out.

    The data and the steering are whitened by the model so far, so that a weak source counts beside
    a loud one, and a gain changes nothing. Before any source is known, and in white noise, that is
    the paper's objective with the noise's power left free.
    """
    mics, bins = fit.aperture.mics, fit.bins
    count, size = len(bins.indices), len(mics)
    white = not len(fit) and not bins.bases.size
    if white:
        excess = beam_powers(mics, cells.points, bins.wavenumbers, bins.matrices)[0] - 1
        trust = bins.snapshots
    else:
        forms = np.array([fit.QS @ fit.Q, fit.Q])
        if bins.bases.size:
            forms = bins.bases.conj().swapaxes(1, 2) @ forms @ bins.bases
        both = np.tile(bins.wavenumbers, 2), forms.reshape(-1, size, size)
        heard, expected = beam_powers(mics, cells.points, *both)[0].reshape(2, count, -1)
        expected = np.maximum(expected, 1e-3)
        excess = heard / expected - 1
        # A source that is still missing is itself a misfit, so the misfit counts in part only.
        trust = min(3 * fit.trust.sum() / count, bins.snapshots) if len(fit) else bins.snapshots

    # For a small excess z, a bin adds z² L / 2 to the evidence, and a step gains z².
    floor = 1.2 * threshold * needed(count, True) / trust
    if len(fit):
        near = np.flatnonzero((np.maximum(excess, 0) ** 2).sum(axis=0) > floor)
        if not len(near):
            return None
        if fit.shares.sum() > 0.5:  # else the spill is lost in the noise
            excess[:, near] -= _spill(fit, cells.points[near], cells.columns[near])
    peak = float(excess.max())
    toll = max(_UNSEEN_SHARE * peak, 0.5 / trust**0.5)
    gains = (np.maximum(excess - (toll * cells.costs).astype(np.float32), 0) ** 2).sum(axis=0)
    floor = max(floor, _LAST_GAIN * float(gains.max()))
    chosen = np.flatnonzero(gains > floor)
    if not len(chosen):
        return None
    if len(chosen) > WORKING_SET:
        chosen = chosen[np.argpartition(gains[chosen], -WORKING_SET)[-WORKING_SET:]]
    points, columns = cells.points[chosen], cells.columns[chosen]

    u, norms = unit_steering(mics, points, bins.wavenumbers)
    mu = 2 * _BALANCE
    wanted = np.append(peak * lines.weights / max(lines.weights.sum(), 1e-300), 0.0)
    first = -2 * excess[:, chosen] + 2 * toll * cells.costs[chosen] - mu * wanted[columns]
    first = np.ascontiguousarray(first)
    slopes, strengths = first.copy(), np.zeros_like(first)
    weighed = u if white else _whitened(u, forms[1])
    ones, noise = np.ones(len(chosen)), 0.0 if len(fit) else 1 / size
    descend(weighed, ones, columns, slopes, strengths, mu, noise, 48, floor, 0.0)

    held = np.flatnonzero(strengths.any(axis=0))
    if not len(held):
        return None
    masses = strengths[:, held] / norms[held]
    if not white:
        masses /= expected[:, chosen[held]]
    # The same values in the paper's units, for a cell of typical gain and a ray of typical width.
    scale, gain = float(bins.scales.mean()), float(norms.mean())
    start = (fit.misfits.sum() * size**2 + 0.5 * count * mu * wanted @ wanted) * scale**2
    return Entries(
        points[held],
        columns[held],
        masses,
        strengths[:, held],
        u[..., held],
        objective=float(start + 0.5 * (strengths * (first + slopes)).sum() * scale**2),
        lam=2 * toll * scale * gain / (float(lines.widths.mean()) if len(lines) else 1.0),
        mu=mu * gain**2,
    )


def _spill(fit: Fit, points: Array, columns: Array) -> Array:
    """(F, W) the excess at these cells that the sources beside them may account for."""
    bins = fit.bins
    beams = beam_powers(fit.aperture.mics, points, bins.wavenumbers, bins.matrices)[0]
    taken = np.isin(columns, np.append(fit.anchors.rays, -1))
    noises = fit.levels[:, -2:].sum(axis=1, keepdims=True)
    return np.where(taken, SPILL, SPILL_ON_OBJECT) * beams / noises


def _whitened(u: Array, inverses: Array) -> Array:
    """Unit steering (F, 2, K, W), in coordinates where the model's covariance is the identity."""
    roots = np.linalg.cholesky(inverses).conj().swapaxes(1, 2).astype(np.complex64)
    turned = roots @ (u[:, 0] + 1j * u[:, 1])
    parts = np.stack([turned.real, turned.imag], axis=1)
    return parts / np.sqrt((parts**2).sum(axis=(1, 2), keepdims=True))


def clusters(entries: Entries) -> list[list[int]]:
    """The plan smears a source over cells that look alike: their groups, the heaviest first."""
    u = entries.u[:, 0] + 1j * entries.u[:, 1]
    totals = entries.strengths.sum(axis=0)
    overlaps = np.abs(u.conj().swapaxes(1, 2) @ u) ** 2
    # Two cells are alike if they are so at the frequencies where each of them sounds.
    alike = np.einsum("fw,fwv->wv", entries.strengths / totals, overlaps)
    alike = (np.minimum(alike, alike.T) > 0.3).tolist()
    groups: list[list[int]] = []
    for entry in np.argsort(-totals).tolist():
        for group in groups:
            if alike[entry][group[0]]:
                group.append(entry)
                break
        else:
            groups.append([entry])
    return groups


def joined(rounds: list[Entries], scales: Array, centre: Array) -> Plan:
    """The rounds' entries as one plan, with the first round's objective, λ and μ."""
    if not rounds:
        return Plan(np.zeros((0, 3)), np.zeros(0, int), np.zeros(0), 0.0, 0.0, 0.0)
    return Plan(
        np.concatenate([entries.points for entries in rounds]) + centre,
        np.concatenate([entries.columns for entries in rounds]),
        np.concatenate([scales @ entries.masses for entries in rounds]),
        rounds[0].objective,
        rounds[0].lam,
        rounds[0].mu,
    )
