"""Fits the camera's pose, the speed of sound and the channels' delays to all stops together.

Each stop has unknowns of its own: its place, and when its sound left. They are eliminated stop by
stop, as in a bundle adjustment, which scipy's least_squares cannot do. Errors follow Student's t,
so that an echo or another source that wins a stop counts for little.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.walk.sightings import NO_CUE, USUAL_RANGE, Sightings
from cmfuot_ros.calibration.walk.stops import Stops

# The shared unknowns. The turn is in the array's frame, and delays are lengths of path.
TURN, POSITION, SLOWNESS, SCALE, WIDENING = slice(0, 3), slice(3, 6), 6, 7, 8
OFFSET, CLOCK, DELAYS = slice(9, 11), 11, slice(13, None)
_PARALLAX = [3, 4, 5, SCALE]
_BLUR = (
    12  # echoes that are left shorten the paths, by this share of what the channels do not share
)
MISMATCH = 3e-4  # between the channels of a healthy board, as a length of path (m)
_GUESSED, _UNKNOWN = (np.radians(30), 0.4), (1.0, 2.0)  # the errors of an aim and a position
_DEGREES = 4.0  # of freedom, of the errors
_RANGES = np.log(np.geomspace(0.3, 15, 28))
_LEAST = np.array([2e-5, np.radians(0.03), 0.5])  # of `Fit.noise`


@dataclass(frozen=True, eq=False)
class Fit:
    """A state of the unknowns. A stop's own are: two angles off its ray, log range, and a path."""

    mics: Array  # (K, 3) of each channel
    speed: float  # as stated
    sightings: Sightings
    stops: Stops
    rotation: Array  # of the camera; the turn in `shared` stays 0
    shared: Array
    own: Array  # (N, 4)
    # The errors of a path (m) and of a ray (rad), and that of a range over its cue's own.
    noise: tuple[float, ...] = (1e-3, np.radians(1.0), 1.0)
    guess: Pose | None = None  # set once it is known how the array is to be stated
    held: Array | None = None  # rows that combine the shared unknowns into what may not change
    anchor: Array | None = None  # where the camera is taken to be, if nothing gives range

    @classmethod
    def at(
        cls, pose: Pose, delays: Array, mics: Array, speed: float, seen: Sightings, stops: Stops
    ) -> Fit:
        shared = np.concatenate([np.zeros(3), pose.translation, np.zeros(7), delays])
        return cls(mics, speed, seen, stops, pose.rotation, shared, np.zeros(0)).on(stops)

    @property
    def pose(self) -> Pose:
        return Pose(self.rotation, self.shared[POSITION])

    @property
    def points(self) -> Array:
        """(N, 3) the sources, in the array's frame."""
        return self.pose.apply(self._rays()[0] * np.exp(self.own[:, 2:3]))

    def on(self, stops: Stops) -> Fit:
        """The same shared unknowns for other stops, each where on its ray it is heard best."""
        fit = replace(self, stops=stops, own=np.zeros((len(stops), 4)))
        cues, sigmas = fit._cues()
        points = fit.pose.apply(fit._rays()[0][:, None] * np.exp(_RANGES)[:, None])
        errors = fit._path_errors(points.swapaxes(0, 1))
        errors -= errors.mean(axis=2, keepdims=True)
        costs = _cost(errors**2 / errors.var(axis=2).min(axis=0).clip(1e-8)[:, None]).sum(axis=2)
        best = (costs + ((_RANGES[:, None] - cues) / np.hypot(sigmas, 0.1)) ** 2).argmin(axis=0)
        fit.own[:, 2] = _RANGES[best]
        fit.own[:, 3] = -np.median(fit._path_errors(fit.points), axis=1)
        return fit

    def solved(self, steps: int = 25, shared: bool = True) -> Fit:
        """By Levenberg and Marquardt. Without `shared`, only the stops' own unknowns move."""
        fit, misfit, damping = self, self._misfit(), 1e-6
        for _ in range(steps):
            by_own, by_shared, errors = fit._linearised()
            bend, slope = _spread(by_own, by_shared)
            while True:
                inverse = _own_inverse(by_own, damping)
                step = np.zeros(len(fit.shared))
                if shared:
                    normals, slopes = _reduced(by_own, by_shared, errors, inverse)
                    precision, pull = fit._prior()
                    precision[np.ix_(_PARALLAX, _PARALLAX)] += bend
                    pull[_PARALLAX] += slope
                    normal = normals.sum(axis=0) + precision
                    normal += damping * np.diag(np.diag(normal))
                    step = -fit._inverse(normal) @ (slopes.sum(axis=0) + pull)
                moves = -(inverse @ (errors + by_shared @ step)[..., None])[..., 0]
                trial = fit.moved(step, moves.clip(-0.7, 0.7))
                lower = trial._misfit()
                gain = misfit - lower - step[_PARALLAX] @ (2 * slope + bend @ step[_PARALLAX])
                if gain >= 0 or damping > 1e2:
                    break
                damping *= 20
            if not gain >= 0:
                break
            fit, misfit, damping = trial, lower, max(damping / 10, 1e-9)
            if gain < 0.02:
                break
        return fit

    def moved(self, step: Array, moves: Array | float = 0.0) -> Fit:
        shared, own = self.shared + step, self.own + moves
        shared[TURN], own[:, 2] = 0, own[:, 2].clip(-3, 5)
        shared[SLOWNESS] = np.clip(shared[SLOWNESS], -0.3, 0.3)
        rotation = Rotation.from_rotvec(step[TURN]).as_matrix() @ self.rotation
        return replace(self, rotation=rotation, shared=shared, own=own)

    def reweighted(self) -> Fit:
        """Solved with the noise that its own errors show."""
        fit = self.solved()
        for _ in range(4):
            by_own = fit._linearised()[0]
            spare = 1 - np.einsum("nij,nji->ni", by_own, _own_inverse(by_own, 1e-9))
            squares = fit._errors() ** 2 / spare.clip(1e-6) / max(1 - 3 / len(fit.stops), 0.3)
            noise = np.array(fit.noise)
            for kind, columns in enumerate((slice(0, -3), slice(-3, -1), slice(-1, None))):
                # A measure that nothing else checks has no error to show.
                if (checked := spare[:, columns] > (0.02, 0.02, 0.5)[kind]).mean() > 0.3:
                    noise[kind] *= np.sqrt(np.median(squares[:, columns][checked]) / 0.455)
            fit = replace(fit, noise=tuple(np.maximum(noise, _LEAST))).solved()
        return fit

    def cost(self) -> float:
        """Twice the negative log posterior, for a given noise, with the ranges integrated out."""
        return self._misfit() - np.log(_range_variances(self._linearised()[0])[:, 0]).sum()

    def _misfit(self) -> float:
        squares = self._errors() ** 2
        rays = _cost(squares[:, -3:-1].sum(axis=1), 2).sum()
        delays = 2 * np.log1p((self.shared[DELAYS] / MISMATCH) ** 2).sum()
        others = np.square((self._departures() / self._sigmas())[: DELAYS.start]).sum()
        return (
            float(_cost(squares[:, :-3]).sum() + rays + _cost(squares[:, -1]).sum())
            + delays
            + others
        )

    def covariance(self) -> Array:
        """Of the shared unknowns: by the model, or by leaving out each place, if that is more."""
        by_own, by_shared, errors = self._linearised()
        normals, slopes = _reduced(by_own, by_shared, errors, _own_inverse(by_own, 1e-9))
        whole = normals.sum(axis=0) + self._prior()[0]
        changes = [
            self._inverse(whole - normals[rows].sum(axis=0)) @ slopes[rows].sum(axis=0)
            for rows in self.stops.places == np.unique(self.stops.places)[:, None]
        ]
        model = self._inverse(whole)
        ratios = np.square(changes).sum(axis=0) / np.diag(model).clip(1e-30)
        return model * np.sqrt(np.outer(ratios.clip(1), ratios.clip(1)))

    def misses(self, stops: Stops, steps: int = 6) -> Array:
        """(N, 3) how far each stop is heard from its ray: angle vectors in the array's frame."""
        fit = replace(self, noise=(max(self.noise[0], 1e-3), 1e-5, max(self.noise[2], 1.0)))
        fit = fit.on(stops).solved(steps, shared=False)
        offsets = self.mics - self.mics.mean(axis=0)
        errors = fit._path_errors(fit.points)
        errors -= np.median(errors, axis=1, keepdims=True)
        # One channel on a wrong crest of the wave is no other direction.
        most = 4 * np.median(np.abs(errors), axis=1, keepdims=True)
        return errors.clip(-most, most) @ np.linalg.pinv(offsets, rcond=0.05).T

    def _rays(self) -> tuple[Array, Array]:
        """Unit vectors in the optical frame, and (N, 5, 3) what moves them."""
        looks = self.stops.looks
        right = np.cross([0.0, 1.0, 0.0], looks.directions)
        right /= np.linalg.norm(right, axis=1, keepdims=True)
        ways = [right, np.cross(looks.directions, right), *looks.axes.swapaxes(0, 1)]
        basis = np.stack([*ways, -self.stops.turning], axis=1)
        amounts = np.column_stack([self.own[:, :2], np.tile(self.shared[9:12], (len(right), 1))])
        rays = looks.directions + (amounts[:, None] @ basis)[:, 0]
        lengths = np.linalg.norm(rays, axis=1, keepdims=True)
        rays = rays / lengths
        return rays, (basis - (basis @ rays[..., None]) * rays[:, None]) / lengths[..., None]

    def _cues(self) -> tuple[Array, Array]:
        looks = self.stops.looks
        cues = looks.ranges + self.shared[SCALE] + self.shared[WIDENING] * looks.thinness
        known, sigma = np.isfinite(cues), self.sightings.range_sigma * self.noise[2]
        return np.where(known, cues, np.log(USUAL_RANGE)), np.where(known, sigma, NO_CUE)

    def _path_errors(self, points: Array) -> Array:
        squares = (points**2).sum(axis=-1, keepdims=True) - 2 * points @ self.mics.T
        distances = np.sqrt(squares + (self.mics**2).sum(axis=1) + 1e-12)
        paths = (distances - distances.mean(axis=-1, keepdims=True)) * self._slowness()
        return paths + self.shared[DELAYS] - self.speed * self.stops.times

    def _slowness(self) -> Array:
        return np.exp(self.shared[SLOWNESS] - self.shared[_BLUR] * (1 - self.stops.strengths))[
            :, None
        ]

    def _path_sigmas(self) -> Array:
        strengths = self.stops.strengths.clip(1e-3)
        return self.noise[0] * np.sqrt(np.median(strengths) / strengths)[:, None]

    def _errors(self) -> Array:
        """(N, K + 3) in standard deviations: the paths, the ray's two angles and the range."""
        cues, sigmas = self._cues()
        paths = (self._path_errors(self.points) + self.own[:, 3:]) / self._path_sigmas()
        rays = self.own[:, :2] / self.noise[1]
        return np.column_stack([paths, rays, (self.own[:, 2] - cues) / sigmas])

    def _linearised(self) -> tuple[Array, Array, Array]:
        """The weighted errors' slopes by each stop's own unknowns and by the shared, and they."""
        (rays, basis), count = self._rays(), len(self.mics)
        ranges, slowness = np.exp(self.own[:, 2:3]), self._slowness()
        arms = self.pose.rotate(rays * ranges)
        towards = (arms + self.shared[POSITION])[:, None] - self.mics
        distances = np.linalg.norm(towards, axis=2) + 1e-9
        towards *= (slowness / distances)[..., None]
        towards -= towards.mean(axis=1, keepdims=True)
        across = towards @ self.pose.rotate(basis * ranges[..., None]).swapaxes(1, 2)
        by_own = np.zeros((len(rays), count + 3, 4))
        by_own[:, :count, :2], by_own[:, :count, 3] = across[..., :2], 1
        by_own[:, :count, 2] = (towards @ arms[..., None])[..., 0]
        by_own[:, count:, :3] = np.eye(3)
        by_shared = np.zeros((len(rays), count + 3, len(self.shared)))
        paths = by_shared[:, :count]
        paths[..., TURN], paths[..., POSITION] = np.cross(arms[:, None], towards), towards
        paths[..., SLOWNESS] = slowness * (distances - distances.mean(axis=1, keepdims=True))
        paths[..., _BLUR] = paths[..., SLOWNESS] * (self.stops.strengths - 1)[:, None]
        paths[..., 9:12], paths[..., DELAYS] = across[..., 2:], np.eye(count)
        known = np.isfinite(self.stops.looks.ranges)
        by_shared[known, -1, SCALE] = -1
        by_shared[known, -1, WIDENING] = -self.stops.looks.thinness[known]

        errors = self._errors()
        weights = (_DEGREES + 1) / (_DEGREES + errors**2)
        weights[:, -3:-1] = (_DEGREES + 2) / (_DEGREES + (errors[:, -3:-1] ** 2).sum(1)[:, None])
        scales = np.sqrt(weights)
        errors = errors * scales
        scales[:, :count] /= self._path_sigmas()
        scales[:, -3:-1] /= self.noise[1]
        scales[:, -1] /= self._cues()[1]
        return by_own * scales[..., None], by_shared * scales[..., None], errors

    def _departures(self) -> Array:
        """Of the shared unknowns, from what is expected beforehand."""
        departures = self.shared.copy()
        expected = self.guess.translation if self.guess else self.mics.mean(axis=0)
        departures[POSITION] -= expected if self.anchor is None else self.anchor
        if self.guess:
            departures[TURN] = Rotation.from_matrix(
                self.rotation @ self.guess.rotation.T
            ).as_rotvec()
        return departures

    def _sigmas(self) -> Array:
        """Of `_departures`."""
        seen = self.sightings
        fixed = [*np.repeat(_GUESSED if self.guess else _UNKNOWN, 3), 0.03, seen.scale_sigma, 1.0]
        if self.anchor is not None:
            fixed[POSITION], fixed[SCALE] = [1e-5] * 3, 1e-2
        # More channels predict more of the echoes, and so does a longer stop.
        blur = 0.8 / len(self.mics) / np.clip(np.diff(self.stops.spans).mean(), 0.3, 2)
        # Cauchy's law, for delays: most channels have none, and the others may have any.
        delays = np.hypot(MISMATCH, self.shared[DELAYS]) / np.sqrt(2)
        return np.array([*fixed, *[max(seen.offset_sigma, 1e-6)] * 2, 0.3, blur, *delays])

    def _prior(self) -> tuple[Array, Array]:
        precisions = self._sigmas() ** -2
        return np.diag(precisions), precisions * self._departures()

    def _inverse(self, normal: Array) -> Array:
        scales = np.diag(normal) ** -0.5
        normal = normal * np.outer(scales, scales) + 1e-12 * np.eye(len(normal))
        free = np.eye(len(normal))
        if self.held is not None and len(self.held):
            free = np.linalg.svd(self.held * scales)[2][len(self.held) :]
        return free.T @ np.linalg.solve(free @ normal @ free.T, free) * np.outer(scales, scales)


def _cost(squares: Array, dimensions: int = 1) -> Array:
    return (_DEGREES + dimensions) * np.log1p(squares / _DEGREES)


def _own_inverse(by_own: Array, damping: float) -> Array:
    normals = by_own.swapaxes(1, 2) @ by_own
    return np.linalg.solve(normals * (1 + damping * np.eye(4)), by_own.swapaxes(1, 2))


def _reduced(by_own: Array, by_shared: Array, errors: Array, inverse: Array) -> tuple[Array, Array]:
    """Each stop's normal matrix and slope for the shared unknowns, once its own have followed."""
    left = (by_shared - by_own @ (inverse @ by_shared)).swapaxes(1, 2)
    return left @ by_shared, (left @ errors[..., None])[..., 0]


def _range_variances(by_own: Array) -> Array:
    """(N, 1) of each stop's log range."""
    return np.square(_own_inverse(by_own, 1e-9)[:, 2]).sum(axis=1, keepdims=True)


def _spread(by_own: Array, by_shared: Array) -> tuple[Array, Array]:
    """The normal matrix and slope, for `_PARALLAX`, of what unsure ranges add to the misfit.

    Without this, a camera far from the array would always fit best: there each stop's range can
    take up an error of its bearing. It is the step that expectation maximisation takes.
    """
    others, by_range = by_own[:, :-1, [0, 1, 3]], by_own[:, :-1, 2:3]
    columns = np.concatenate([by_range, -by_shared[:, :-1, POSITION], -by_range], axis=2)
    columns -= others @ np.linalg.solve(
        others.swapaxes(1, 2) @ others, others.swapaxes(1, 2) @ columns
    )
    products = np.einsum("nri,nrj,n->ij", columns, columns, _range_variances(by_own)[:, 0])
    return products[1:, 1:], products[1:, 0]
