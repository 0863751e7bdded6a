"""Sources fitted to the onsets off the grid, as a mixture, and the evidence for each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.direct_path import DEGREES, Events, likelihoods
from cmfuot_ros.fusion.space.aperture import Aperture, frame_about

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
        best = np.maximum(self.best, self.scores.max(axis=1, initial=0))
        parts = likelihoods(np.column_stack([self.scores, np.zeros(len(best))]), best, self.bias)
        parts[:, -1] += self.stray
        return parts

    @cached_property
    def masses(self) -> Array:
        """(S + 1,) how many events each made, by expectation-maximisation."""
        masses = np.ones(len(self.x) + 1)
        for _ in range(8):
            masses *= (1 / (self.likelihoods @ masses)) @ self.likelihoods
            masses[-1] += 1  # any window may hold a stray event
        return masses

    @cached_property
    def shares(self) -> Array:
        """(E, S + 1) the chance that each made each event."""
        parts = self.likelihoods * self.masses
        return parts / parts.sum(axis=1, keepdims=True)

    @cached_property
    def weights(self) -> Array:
        """(E, S) the slope of the log-likelihood in each score."""
        return self.shares[:, :-1] * self.likelihoods[:, :-1] ** (1 / DEGREES)

    @cached_property
    def evidence(self) -> Array:
        """(S,) the log-likelihood lost without each source, once the others take its events."""
        size = len(self.masses)
        rest = self.masses[:, None] * (1 - np.eye(size, size - 1))
        for _ in range(3):
            rest *= self.likelihoods.T @ (1 / (self.likelihoods @ rest))
            rest[-1] += 1
        totals = self.likelihoods @ self.masses
        return np.log(totals[:, None] / (self.likelihoods @ rest)).sum(axis=0)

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
    x = mixture.x
    for scale in _SCALES:
        nearness = 1 / np.linalg.norm(x, axis=1, keepdims=True)
        frames = np.array([frame_about(direction) for direction in x * nearness])
        sizes = np.minimum(
            scale * steps, np.column_stack([np.ones((len(x), 2)), _NEARER * nearness])
        )
        points = _moved(frames, nearness, _STENCIL * sizes[:, None], aperture)
        scores = events.scores(points.reshape(-1, 3)).reshape(len(events), len(x), -1)
        mixture = replace(mixture, x=x, scores=scores[..., 0])
        totals = np.einsum("es,esp->sp", mixture.weights, scores)
        middle, up, down = totals[:, :1], totals[:, 1:4], totals[:, 4:]
        # Where the parabola is flat or hollow, a step goes 1.5 sizes uphill.
        bends = np.maximum(2 * middle - up - down, np.abs(up - down) / 3 + 1e-9)
        x = _moved(frames, nearness, (0.5 * (up - down) / bends * sizes)[:, None], aperture)[:, 0]
    return replace(mixture, x=x, scores=events.scores(x))


def _moved(frames: Array, nearness: Array, offsets: Array, aperture: Aperture) -> Array:
    """(S, P, 3) each source at `offsets` (S, P, 3): two across its direction, and inverse range."""
    directions = frames[:, 2:] + offsets[..., :2] @ frames[:, :2]
    inverse = (nearness + offsets[..., 2]).clip(1 / aperture.farthest, 1 / aperture.nearest)
    return directions / (np.linalg.norm(directions, axis=2) * inverse)[..., None]
