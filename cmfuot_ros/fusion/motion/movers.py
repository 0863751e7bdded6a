"""Sources on straight courses, fitted to the timed cells as a mixture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.motion.blends import Blend, blend
from cmfuot_ros.fusion.motion.courses import Course, across
from cmfuot_ros.fusion.motion.timed_cells import KINDS, SLICES, Beam, TimedCells
from cmfuot_ros.fusion.space.aperture import frame_about

# Phase errors (rad) that all cells of a slice share: the microphones' own, and that of the echoes
# if half of the power is not direct.
_MISMATCH, _PULL = 0.02, 0.15
_CLOSING = 0.5  # the share of its range by which a source comes nearer in a second
_LONGEST_STEP = 0.6  # rad of phase, over which a match is still a parabola
_WIDEST = 0.3  # rad of direction, in one step
_SETTLED = 0.01  # rad of phase in the last step
_MOST_BLENDED = 4  # movers, the loudest, of which any two may sound at once
# On one bearing, a blend would rather be one source and its reflection in the ground.
_APART = np.radians(7)
_STRAY = 2.0  # cells of each kind that are noise, whatever else is heard


@dataclass(frozen=True, eq=False)
class Mover:
    """One source's course, and how the cells match it. See `TimedCells.beam`."""

    cells: TimedCells
    prior: Course  # of its rate
    frame: Array
    state: Array
    beam: Beam
    likelihoods: Array
    gains: Array  # the slopes of their logarithms, in the match

    @classmethod
    def on(cls, cells: TimedCells, course: Course, prior: Course | None = None) -> Mover:
        frame = frame_about(course.direction)
        state = np.array([[0, 0, course.nearness], [*frame[:2] @ course.rate, course.closing]])
        beam = cells.beam(frame, state)
        return cls(cells, prior or course, frame, state, beam, *cells.likelihoods(beam.matches))

    @property
    def rate(self) -> Array:
        return self.state[1, :2] @ self.frame[:2]

    def points(self, times: Array) -> Array:
        """(T, 3) where it is heard from."""
        nearness = np.maximum(self.state[0, 2] + times * self.state[1, 2], self.state[0, 2] / 2)
        return (self.frame[2] + times[:, None] * self.rate) / nearness[:, None]


class Slices:
    """What each slice of the window says of a mover.

    It has the `shares` (N,) of the cells alone, and the `pulls` and `sharpness` of its blends.
    """

    def __init__(self, mover: Mover, shares: Array, pulls: Array, sharpness: Array) -> None:
        cells, self.mover = mover.cells, mover
        weights = shares * mover.gains
        sharp = (weights * mover.beam.matches + sharpness) * cells.curvatures + 1e-12
        clear = shares * mover.beam.matches**2 + 1e-12
        self.wavenumber = float(np.sqrt(sharp @ cells.wavenumbers**2 / sharp.sum()))
        self.direct = float(clear @ mover.beam.matches / clear.sum())
        self.indirect = max(1 - self.direct, 0) / max(self.direct, 0.1)
        shared = (_MISMATCH**2 + _PULL**2 * self.indirect) / len(cells.aperture.mics)

        members = cells.slices == np.arange(SLICES)[:, None]
        sums = members @ np.column_stack(
            [sharp, sharp * cells.times, weights[:, None] * mover.beam.slopes + pulls]
        )
        totals = sums[:, 0] + 1e-9
        self.times = sums[:, 1] / totals
        self.weights = 1 / (1 / totals + shared / self.wavenumber**2)
        """(J,) a slice's information is this times the mover's `gram`."""
        self.pulls = sums[:, 2:] * (self.weights / totals)[:, None]
        """(J, 3) the slopes of its log-likelihood."""

    @cached_property
    def _system(self) -> tuple[Array, Array]:
        """The covariance (6, 6) of the state, and the step to its likeliest value."""
        mover, basis = self.mover, np.stack([np.ones(SLICES), self.times])
        axes, (near, closing) = mover.frame[:2], mover.state[:, 2]
        moments = basis * self.weights @ basis.T
        information = (moments[:, None, :, None] * mover.beam.gram[:, None]).reshape(6, 6)
        pulls = basis @ self.pulls
        known = np.linalg.inv(axes @ mover.prior.rate_spread @ axes.T + 1e-8 * np.eye(2))
        information[3:5, 3:5] += known
        pulls[1, :2] += known @ (axes @ mover.prior.rate - mover.state[1, :2])
        usual = 1 / mover.cells.aperture.reach
        loose = np.array(
            [_WIDEST**-2] * 2 + [(near + 3 * usual) ** -2, 0, 0, (_CLOSING * near) ** -2]
        )
        pulls[:, 2] += loose[[2, 5]] * [mover.prior.nearness - near, -closing]
        covariance = np.linalg.inv(information + np.diag(loose))
        return covariance, (covariance @ pulls.ravel()).reshape(2, 3)

    @property
    def covariance(self) -> Array:
        return self._system[0]

    def stepped(self) -> Mover:
        """After a step of Gauss-Newton; the same mover if that would change nothing."""
        mover, step = self.mover, self._system[1]
        moves = step[0] + self.times[:, None] * step[1]
        squares = np.einsum("j,ja,ab,jb", self.weights, moves, mover.beam.gram, moves)
        phase = self.wavenumber * np.sqrt(abs(squares) / self.weights.sum())
        if phase < _SETTLED:
            return mover
        # In a flat array's plane, the phase says nothing of how far a step leaves it.
        turn = np.abs(moves[:, :2]).max() + 1e-12
        course = self._course(mover.state + step * min(_LONGEST_STEP / phase, _WIDEST / turn, 1))
        return Mover.on(mover.cells, course, mover.prior)

    def course(self) -> Course:
        """As fitted. Its rate is as doubtful as the slices' scatter about it shows."""
        axes = self.mover.frame[:2]
        spread = axes.T @ self.covariance[3:5, 3:5] @ axes * max(self.scatter, 1)
        return replace(self._course(self.mover.state), rate_spread=spread)

    def _course(self, state: Array) -> Course:
        mover, aperture = self.mover, self.mover.cells.aperture
        direction = mover.frame[2] + state[0, :2] @ mover.frame[:2]
        direction /= np.linalg.norm(direction)
        return replace(
            mover.prior,
            direction=direction,
            rate=across(direction) @ (state[1, :2] @ mover.frame[:2]),
            nearness=min(max(state[0, 2], 1 / aperture.farthest), 1 / aperture.nearest),
            closing=state[1, 2],
        )

    @cached_property
    def active(self) -> float:
        """How many slices hold it, if they all did alike."""
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights))

    @cached_property
    def scatter(self) -> float:
        """The slices' mean χ² along the course."""
        along = np.append(self.mover.state[1, :2], 0) + [1e-9, 1e-9, 0]
        squares = (self.pulls @ along) ** 2 / (
            self.weights * (along @ self.mover.beam.gram @ along)
        )
        return float(squares.sum() / max(self.active - 2, 1))

    @cached_property
    def significance(self) -> float:
        """Its rate over that rate's error, judged by the slices alone: Student's t."""
        rate, times = self.mover.state[1, :2], self.times
        lever = self.weights @ (times - np.average(times, weights=self.weights)) ** 2
        square = lever * (rate @ self.mover.beam.gram[:2, :2] @ rate)
        return float(np.sqrt(abs(square) / max(self.scatter, 0.3)))


@dataclass(frozen=True, eq=False)
class Movers:
    """Its C classes are S movers, then pairs of them, and last the cells that none made."""

    cells: TimedCells
    each: tuple[Mover, ...] = ()

    @cached_property
    def blends(self) -> dict[tuple[int, int], Blend]:
        loudness = [-np.log1p(one.likelihoods).sum() for one in self.each]
        pairs = combinations(sorted(np.argsort(loudness)[:_MOST_BLENDED].tolist()), 2)
        level = [complex(*one.frame[2, :2]) for one in self.each]
        return {
            (i, j): blend(self.cells, self.each[i].beam, self.each[j].beam)
            for i, j in pairs
            if abs(np.angle(level[i] * level[j].conjugate())) > _APART
        }

    @cached_property
    def likelihoods(self) -> Array:
        """(C, N)."""
        sounds = (
            [one.likelihoods for one in self.each],
            [b.likelihoods for b in self.blends.values()],
        )
        return np.array([*sounds[0], *sounds[1], np.ones(len(self.cells))])

    @cached_property
    def _kinds(self) -> Array:
        return (self.cells.kinds[:, None] == np.arange(KINDS)).astype(float)

    def _parts(self, masses: Array, rounds: int) -> tuple[Array, Array]:
        """The masses (C, KINDS) by expectation-maximisation, and times the likelihoods."""
        parts = self.likelihoods * masses.take(self.cells.kinds, axis=1)
        for _ in range(rounds):
            masses = parts / parts.sum(axis=0) @ self._kinds
            masses[-1] += _STRAY
            masses /= masses.sum(axis=0)
            parts = self.likelihoods * masses.take(self.cells.kinds, axis=1)
        return masses, parts

    @cached_property
    def _fit(self) -> tuple[Array, Array]:
        count = len(self.likelihoods)
        return self._parts(np.full((count, KINDS), 1 / count), 4)

    @cached_property
    def totals(self) -> Array:
        """(N,) each cell's likelihood."""
        return self._fit[1].sum(axis=0)

    @cached_property
    def shares(self) -> Array:
        """(C, N) the chance that each made each cell."""
        return self._fit[1] / self.totals

    @cached_property
    def slices(self) -> list[Slices]:
        shape = len(self.each), len(self.cells)
        pulls, sharpness = np.zeros((*shape, 3)), np.zeros(shape)
        for (pair, both), share in zip(self.blends.items(), self.shares[shape[0] :], strict=False):
            pulls[list(pair)] += share[:, None] * both.pulls
            sharpness[list(pair)] += share * both.sharpness
        return list(map(Slices, self.each, self.shares, pulls, sharpness))

    @cached_property
    def powers(self) -> Array:
        """(S, N) the share of each cell's power that is each mover's."""
        count, size = len(self.cells.aperture.mics), len(self.each)
        own = ((count * np.array([one.beam.matches for one in self.each]) - 1) / (count - 1)).clip(
            0
        )
        powers = self.shares[:size] * own
        for (pair, both), share in zip(self.blends.items(), self.shares[size:], strict=False):
            parts = both.sharpness / (both.sharpness.sum(axis=0) + 1e-12)
            powers[list(pair)] += share * parts * own[list(pair)].max(axis=0)
        return powers

    @cached_property
    def losses(self) -> Array:
        """(S, N) the log-likelihood that each cell loses without each mover."""
        losses = np.zeros((len(self.each), len(self.cells)))
        for index in range(len(self.each)):
            masses = self._fit[0] + 1e-3
            masses[index] = 0
            for row, pair in enumerate(self.blends, len(self.each)):
                if index in pair:
                    masses[sum(pair) - index] += masses[row]
                    masses[row] = 0
            losses[index] = np.log(self.totals / self._parts(masses, 3)[1].sum(axis=0))
        return losses

    def refined(self, steps: int) -> Movers:
        movers = self
        for _ in range(steps):
            stepped = tuple(slices.stepped() for slices in movers.slices)
            if stepped == movers.each:
                break
            movers = Movers(self.cells, stepped)
        return movers

    def without(self, index: int) -> Movers:
        return Movers(self.cells, self.each[:index] + self.each[index + 1 :])
