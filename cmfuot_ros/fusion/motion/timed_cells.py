"""A window's cells, each matched with the steering of its own moment."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import logsumexp

from cmfuot_ros.acoustics.diffuse import coherences
from cmfuot_ros.acoustics.windows import Onsets
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.motion.courses import Movement
from cmfuot_ros.fusion.space.aperture import Aperture
from cmfuot_ros.fusion.space.beams import unit_steering

f32 = np.float32
SLICES = 10  # of a window. Echoes bias the cells of one slice alike, and the next ones otherwise
# A siren's cells stand far over the floor, and those of tyres do not. So each kind of cell has its
# own shares of the sources: sampled cells by these rises, and then onsets by theirs.
_RISES, _ONSET_RISES = (3.5, 10.0), (4.0,)
KINDS = len(_RISES) + len(_ONSET_RISES) + 2
_MOST_ONSETS = 384  # more add time and no accuracy
# A source's power over the rest's, at one microphone. It is unknown, so these are mixed. A higher
# one would take the mismatch of real microphones for another source.
_RATIOS = np.array([0.3, 1.0, 4.0])
MOST_COUNTED = 32  # microphones; their errors are alike, so more count for no more
_WRAPPED, _ALIKE = 2.0, 0.08  # a spread of phases (rad) beyond any main lobe; a squared overlap
_LEVELS = 1024  # of the table of a cell's log-likelihood
_MOST_WHITENED = 24  # microphones
_LEAST_WHITE = 0.1  # of the diffuse field, for the microphones' mismatch
_DIFFUSE = 0.15  # mean squared coherence, against the white part, under which noise is white


class Beam(NamedTuple):
    """One course's steering g at each cell, of unit length in the noise's inverse Q."""

    matches: Array  # (N,) the share of each cell's power that comes from there
    slopes: Array  # (N, 3) of those, in the offsets and the nearness
    outputs: Array  # (N,) gᴴ Q x, whose squares the matches are
    steering: Array  # (2, N, K) g and Q g
    paths: Array  # (T, 5, K) see `_paths`
    gram: Array  # (3, 3) the mean over the microphones of the products of the paths' slopes


class TimedCells:
    """The onsets and the sampled cells, in order of time."""

    def __init__(
        self, aperture: Aperture, speed: float, onsets: Onsets, gains: Array, movement: Movement
    ) -> None:
        sampled = onsets.sampled
        assert sampled is not None
        few = np.argsort(-onsets.rises)[:_MOST_ONSETS]
        order = np.argsort(np.append(sampled.times, onsets.times[few]), kind="stable")

        def both(name: str) -> Array:
            return np.concatenate([getattr(sampled, name), getattr(onsets, name)[few]])[order]

        self.aperture, self.times, self.powers = aperture, both("times"), both("powers")
        self.frequencies, self.sampled = both("frequencies"), order < len(sampled.times)
        rises = both("rises")
        sudden = len(_RISES) + 1 + np.digitize(rises, _ONSET_RISES)
        self.kinds = np.where(self.sampled, np.digitize(rises, _RISES), sudden)
        self.duration = max(float(np.ptp(sampled.times)), 1e-3)
        self.slices = ((self.times / self.duration + 0.5) * SLICES).astype(int).clip(0, SLICES - 1)
        self._moments, self._frames = np.unique(self.times, return_inverse=True)
        frequencies, self.bins = np.unique(self.frequencies, return_inverse=True)
        self._bin_wavenumbers = 2 * np.pi / speed * frequencies
        self.wavenumbers = self._bin_wavenumbers[self.bins]
        self._turned, self._mach = movement.turned, movement.velocity / speed
        self.turns = bool(movement.turning.any())
        self._turns = Rotation.from_rotvec(self._turned(self._moments)).as_matrix()

        vectors = both("vectors") * gains
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        self._inverses, self._whitened, sharpness = self._noise(vectors)
        self.curvatures = 2 * self.wavenumbers**2 * sharpness[self.bins]
        """(N,) of a perfect match, in the mean square of the paths' errors."""
        weighed = _weighed(self._inverses, self._whitened, self.bins, vectors)
        self._real, self._imag = weighed.real.astype(f32), weighed.imag.astype(f32)
        self.arrays = self._real, self._imag, self.wavenumbers, self._frames
        """For kernels: each cell as `_weighed`, its wavenumber, and the index of its moment."""

    def __len__(self) -> int:
        return len(self.times)

    def _noise(self, vectors: Array) -> tuple[Array, Array, Array]:
        """Each bin's inverse noise matrix, whether that counts, and how it sharpens a beam.

        The noise is a room's diffuse field, plus as much wind as the cells show where that field
        has next to no power.
        """
        mics, count = self.aperture.mics, len(self._bin_wavenumbers)
        size, plain = len(mics), np.ones(count)
        if size > _MOST_WHITENED:
            return np.zeros((0, size, size), f32), np.zeros(count, bool), plain
        values, axes = _diffuse(mics.tobytes(), self._bin_wavenumbers.tobytes())
        weakest = size * np.abs(np.einsum("nk,nk->n", axes[self.bins, :, 0], vectors)) ** 2
        telling = values[self.bins, 0] < 0.3
        excess = (weakest - values[self.bins, 0])[telling].mean() if telling.any() else 0.0
        white = max(excess / max(1 - excess, 0.1), _LEAST_WHITE)
        inverses = (axes * ((1 + white) / (values + white))[:, None]) @ axes.swapaxes(1, 2)
        whitened = values.var(axis=1) > _DIFFUSE * (1 + white) ** 2
        # For sound from the broadside, where whitening sharpens a beam most.
        slopes = mics @ self.aperture.axes[2]
        sharpness = inverses @ slopes @ slopes / (slopes @ slopes) / inverses.sum(axis=(1, 2))
        sharpness = np.sqrt((size * sharpness).clip(1))
        return inverses.astype(f32), whitened, np.where(whitened, sharpness, plain)

    def beam(self, frame: Array, state: Array) -> Beam:
        """How well a course fits.

        Args:
            frame: (3, 3) two axes across the course's direction, and that direction.
            state: (2, 3) the offsets along those two and the nearness, and then their rates.
        """
        places = state[0] + self._moments[:, None] * state[1]
        places[:, 2] = places[:, 2].clip(1 / self.aperture.farthest, 1 / self.aperture.nearest)
        # An array that moves into the sound meets it sooner at its far microphones.
        stretch = 1 / (1 + self._mach @ frame[2])
        paths = _paths(self.aperture.mics, frame @ self._turns, places, stretch)
        found = _matches(*self.arrays, self.bins, self._inverses, self._whitened, paths)
        middle = paths[len(paths) // 2, 2:].astype(float)
        middle -= middle.mean(axis=1, keepdims=True)
        return Beam(*found, paths, middle @ middle.T / middle.shape[1])

    def scan(self, chosen: Array, points: Array) -> Array:
        """(n, W) the matches of these cells with points that are fixed to the array."""
        bins, local = np.unique(self.bins[chosen], return_inverse=True)
        steering = unit_steering(self.aperture.mics, points, self._bin_wavenumbers[bins])[0]
        matches = np.empty((len(chosen), len(points)), f32)
        for index, number in enumerate(bins.tolist()):
            rows, u = np.flatnonzero(local == index), steering[index]
            re, im, u = (
                self._real[chosen[rows]],
                self._imag[chosen[rows]],
                u.reshape(-1, len(points)),
            )
            squares = (np.hstack([re, im]) @ u) ** 2 + (np.hstack([im, -re]) @ u) ** 2
            if self._whitened[number]:
                u = steering[index]
                squares /= np.einsum("ikw,ikw->w", u, self._inverses[number] @ u)
            matches[rows] = squares
        return matches

    def aliased(self, one: Beam, other: Beam) -> Array:
        """(N,) whether two courses sound alike only since their phases differ by whole turns.

        A regular array has such grating lobes, wherever its spacing is over half a wavelength.
        """
        middle = len(one.paths) // 2
        wraps = self.wavenumbers * (one.paths[middle, 0] - other.paths[middle, 0]).std() > _WRAPPED
        overlaps = np.einsum("nk,nk->n", one.steering[0].conj(), other.steering[1])
        return wraps & (np.abs(overlaps) ** 2 > _ALIKE + 1 / len(self.aperture.mics))

    def at_stamp(self, point: Array, time: float) -> Array:
        """Where a point that is fixed to the array lies at this time."""
        return Rotation.from_rotvec(self._turned(np.array([time]))[0]).apply(point)

    def as_heard(self, points: Array, times: Array) -> Array:
        """The reverse of that, for (T, 3) points at their own times."""
        return Rotation.from_rotvec(-self._turned(times)).apply(points)

    def likelihoods(self, matches: Array) -> tuple[Array, Array]:
        """Of cells that match so well, against noise; and the slopes of their logarithms."""
        ratios, slopes = _tables(len(self.aperture.mics))
        levels = (matches * _LEVELS).astype(np.int32).clip(0, _LEVELS - 1)
        return ratios[levels], slopes[levels]


@cache
def _tables(count: int) -> tuple[Array, Array]:
    """A source in white noise gives a cell the complex angular central Gaussian distribution."""
    count = min(count, MOST_COUNTED)
    matches, gains = (np.arange(_LEVELS) + 0.5) / _LEVELS, count * _RATIOS[:, None]
    each = -np.log1p(gains) - count * np.log1p(-gains / (1 + gains) * matches)
    logs = logsumexp(each, axis=0) - np.log(len(gains))
    return np.exp(logs), np.gradient(logs, matches)


@lru_cache(maxsize=8)
def _diffuse(mics: bytes, wavenumbers: bytes) -> tuple[Array, Array]:
    positions = np.frombuffer(mics).reshape(-1, 3)
    return np.linalg.eigh(coherences(positions, np.frombuffer(wavenumbers)))


def _weighed(inverses: Array, whitened: Array, bins: Array, vectors: Array) -> Array:
    """Q x / √(xᴴ Q x) for each cell x and its bin's inverse noise matrix Q."""
    rows, weighed = whitened[bins], vectors.copy()
    if rows.any():
        parts = inverses[bins[rows]] @ vectors[rows].view(float).reshape(rows.sum(), -1, 2)
        weighed[rows] = parts.view(complex)[..., 0]
    return weighed / np.sqrt(np.einsum("nk,nk->n", vectors.conj(), weighed).real)[:, None]


@kernel
def _paths(mics: Array, frames: Array, places: Array, stretch: float) -> Array:
    """(T, 5, K) at each moment: the paths, their amplitudes, and their three slopes."""
    out = np.empty((len(places), 5, len(mics)), f32)
    for t in range(len(places)):
        R, a, b, near = frames[t], places[t, 0], places[t, 1], places[t, 2]
        length = np.sqrt(a * a + b * b + 1)
        for k in range(len(mics)):
            m = mics[k]
            x = a - near * (R[0, 0] * m[0] + R[0, 1] * m[1] + R[0, 2] * m[2])
            y = b - near * (R[1, 0] * m[0] + R[1, 1] * m[1] + R[1, 2] * m[2])
            z = 1 - near * (R[2, 0] * m[0] + R[2, 1] * m[1] + R[2, 2] * m[2])
            d = np.sqrt(x * x + y * y + z * z) + 1e-9
            out[t, 0, k], out[t, 1, k] = stretch * (d - length) / near, 1 / d
            out[t, 2, k] = (x / d - a / length) / near
            out[t, 3, k] = (y / d - b / length) / near
            out[t, 4, k] = (length - (x * a + y * b + z) / d) / (near * near)
    return out


@kernel
def _matches(
    real: Array,
    imag: Array,
    wavenumbers: Array,
    frames: Array,
    bins: Array,
    inverses: Array,
    whitened: Array,
    paths: Array,
) -> tuple[Array, Array, Array, Array]:
    """|gᴴ y|² / gᴴ Q g for each weighed cell y, and so on as in `Beam`."""
    N, K = real.shape
    gr, gi, sizes = np.empty(N * K, f32), np.empty(N * K, f32), np.empty(N * K, f32)
    for n in range(N):
        cycles, t = f32(-wavenumbers[n] / (2 * np.pi)), frames[n]
        for k in range(K):
            gr[n * K + k], sizes[n * K + k] = cycles * paths[t, 0, k], paths[t, 1, k]
    for i in range(N * K):  # libm's sine would not vectorise
        h = f32(np.pi) * (gr[i] - np.floor(gr[i] + f32(0.5)))
        q = h * h
        s = h * (f32(1) - q * (f32(1 / 6) - q * (f32(1 / 120) - q * f32(1 / 5220))))
        c = f32(1) - q * (f32(1 / 2) - q * (f32(1 / 24) - q * (f32(1 / 720) - q * f32(1 / 41400))))
        gr[i], gi[i] = sizes[i] * (c * c - s * s), sizes[i] * f32(2) * s * c
    matches, slopes = np.empty(N), np.empty((N, 3))
    outputs, steering = np.empty(N, np.complex64), np.empty((2, N, K), np.complex64)
    qr, qi = np.empty(K, f32), np.empty(K, f32)
    for n in range(N):
        at, f, t = n * K, bins[n], frames[n]
        norm = cr = ci = f32(0)
        for k in range(K):
            a, b = gr[at + k], gi[at + k]
            u, v = a, b
            if whitened[f]:
                u = v = f32(0)
                for j in range(K):
                    u += inverses[f, k, j] * gr[at + j]
                    v += inverses[f, k, j] * gi[at + j]
            qr[k], qi[k] = u, v
            norm += a * u + b * v
            cr += a * real[n, k] + b * imag[n, k]
            ci += a * imag[n, k] - b * real[n, k]
        matches[n] = (cr * cr + ci * ci) / norm
        unit = f32(1) / np.sqrt(norm)
        outputs[n] = complex(unit * cr, unit * ci)
        for k in range(K):
            steering[0, n, k] = complex(unit * gr[at + k], unit * gi[at + k])
            steering[1, n, k] = complex(unit * qr[k], unit * qi[k])
        cr, ci = cr / norm, ci / norm
        first = second = third = f32(0)
        for k in range(K):
            a, b = gr[at + k], gi[at + k]
            rr, ri = real[n, k] - cr * qr[k] + ci * qi[k], imag[n, k] - cr * qi[k] - ci * qr[k]
            pull = rr * (cr * b + ci * a) - ri * (cr * a - ci * b)
            first += pull * paths[t, 2, k]
            second += pull * paths[t, 3, k]
            third += pull * paths[t, 4, k]
        scale = 2 * wavenumbers[n]
        slopes[n, 0], slopes[n, 1], slopes[n, 2] = scale * first, scale * second, scale * third
    return matches, slopes, outputs, steering
