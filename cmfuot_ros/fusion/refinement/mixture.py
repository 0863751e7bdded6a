"""Sources fitted to the onsets off the grid, as a mixture, and the evidence for each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.criteria.direct_path import DEGREES, Events, likelihoods
from cmfuot_ros.fusion.space.aperture import Aperture

_STEPS, _STEPS_WITHOUT = (
    8,
    3,
)  # for the masses to settle: from equal ones, and once a source is gone
_STENCIL = np.concatenate([np.zeros((1, 3)), np.eye(3), -np.eye(3)])
_SCALES = 1.0, 0.6, 0.3, 0.1  # of half the lattice's spacing: the stencil's size at each step
_NEARER = 0.25  # of the inverse range: its longest step


@dataclass(frozen=True, eq=False)
class Mixture:
    """S sources, and last a class for the events that none of them made."""

    x: Array  # (S, 3)
    scores: Array  # (E, S)
    best: Array  # (E,) each event's best score, wherever that is
    stray: Array  # (E,) the mean of its likelihoods over all directions
    bias: float  # see `likelihoods`

    @cached_property
    def likelihoods(self) -> Array:
        """(E, S + 1) of each event, if each made it."""
        scores = np.zeros((len(self.best), len(self.x) + 1), np.float32)
        scores[:, :-1] = self.scores
        parts = likelihoods(scores, np.maximum(self.best, scores.max(axis=1)), self.bias)
        parts[:, -1] += self.stray
        return parts.astype(float)

    @cached_property
    def masses(self) -> Array:
        """(S + 1,) how many events each made."""
        masses = np.ones(len(self.x) + 1)
        _maximise(self.likelihoods, masses, _STEPS)
        return masses

    @cached_property
    def shares(self) -> Array:
        """(E, S + 1) the chance that each made each event."""
        return self.likelihoods * self.masses / (self.likelihoods @ self.masses)[:, None]

    @cached_property
    def weights(self) -> Array:
        """(E, S) the slope of the log-likelihood in each score."""
        return (self.shares * self.likelihoods ** (1 / DEGREES))[:, :-1]

    @cached_property
    def evidence(self) -> Array:
        """(S,) the log-likelihood lost without each source, once the others take its events."""
        return _evidence(self.likelihoods, self.masses)

    def keeping(self, kept: Array) -> "Mixture":
        return replace(self, x=self.x[kept], scores=self.scores[:, kept])


def pruned(mixture: Mixture, needed: float, twins: Array | None = None) -> tuple[Mixture, Array]:
    """Without the sources that lack evidence, or that have `twins` (S, S); and which are kept."""
    kept = np.arange(len(mixture.x))
    while len(kept):
        failing = mixture.evidence < needed
        if twins is not None:
            failing |= twins[kept[:, None], kept].sum(axis=1) > 1
        if not failing.any():
            break
        others = np.arange(len(kept)) != np.where(failing, mixture.evidence, np.inf).argmin()
        mixture, kept = mixture.keeping(others), kept[others]
    return mixture, kept


def refined(mixture: Mixture, events: Events, aperture: Aperture, wavenumber: float) -> Mixture:
    """Each source at the peak of its own events' scores, by parabolas on a shrinking stencil."""
    steps = 0.5 * np.array([aperture.angle(wavenumber)] * 2 + [aperture.focus(wavenumber)])
    limits, x = (1 / aperture.farthest, 1 / aperture.nearest), np.array(mixture.x, order="C")
    for scale in _SCALES:
        points = _moved(x, np.tile(_STENCIL, (len(x), 1, 1)), scale * steps, *limits)
        scores = events.scores(points.reshape(-1, 3)).reshape(len(events), len(x), -1)
        weights = Mixture(x, scores[..., 0], mixture.best, mixture.stray, mixture.bias).weights
        totals = np.einsum("es,esp->sp", weights, scores)
        up, down = totals[:, 1:4], totals[:, 4:]
        # Where the parabola is flat or hollow, a step goes 1.5 sizes uphill.
        bends = np.maximum(2 * totals[:, :1] - up - down, np.abs(up - down) / 3 + 1e-9)
        offsets = np.array((0.5 * (up - down) / bends)[:, None], order="C")
        x = _moved(x, offsets, scale * steps, *limits).reshape(-1, 3)
    return replace(mixture, x=x, scores=events.scores(x))


@kernel
def _moved(x: Array, offsets: Array, sizes: Array, least: float, most: float) -> Array:
    """(S, P, 3) each source at `offsets` times `sizes`: two across, and one in inverse range."""
    out = np.empty_like(offsets)
    for s in range(len(x)):
        nearness = 1 / np.sqrt(x[s, 0] ** 2 + x[s, 1] ** 2 + x[s, 2] ** 2)
        u, v, w = x[s, 0] * nearness, x[s, 1] * nearness, x[s, 2] * nearness
        sign = 1.0 if w >= 0 else -1.0
        a = -1 / (sign + w)
        for p in range(offsets.shape[1]):
            i, j = offsets[s, p, 0] * sizes[0], offsets[s, p, 1] * sizes[1]
            inverse = nearness + offsets[s, p, 2] * min(sizes[2], _NEARER * nearness)
            scale = 1 / (np.sqrt(1 + i * i + j * j) * min(max(inverse, least), most))
            out[s, p, 0] = scale * (u + i * (1 + sign * u * u * a) + j * u * v * a)
            out[s, p, 1] = scale * (v + i * sign * u * v * a + j * (sign + v * v * a))
            out[s, p, 2] = scale * (w - i * sign * u - j * v)
    return out


@kernel
def _maximise(L: Array, masses: Array, steps: int | np.int64) -> float:
    """Improve the masses in place by expectation-maximisation; returns the log-likelihood."""
    E, C = L.shape
    sums, value = np.empty(C), 0.0
    for step in range(steps + 1):
        sums[:] = 0
        for e in range(E):
            total = 0.0
            for c in range(C):
                total += L[e, c] * masses[c]
            value += np.log(total) if step == steps else 0.0
            for c in range(C):
                sums[c] += L[e, c] / total
        if step < steps:
            for c in range(C):
                masses[c] = masses[c] * sums[c] + (c == C - 1)  # any window may hold a stray event
    return value


@kernel
def _evidence(L: Array, masses: Array) -> Array:
    out, whole = np.empty(len(masses) - 1), _maximise(L, masses, np.int64(0))
    for s in range(len(out)):
        rest = masses.copy()
        rest[s] = 0
        out[s] = whole - _maximise(L, rest, np.int64(_STEPS_WITHOUT))
    return out
