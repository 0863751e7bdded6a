"""A source that is carried about a room: its way, and what an array hears of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.signal import oaconvolve, resample_poly
from scipy.spatial.distance import cdist

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.simulation.shoebox import Shoebox

_SPEED = 343.0
_OVERSAMPLING = 8
_DIRECT = 6e-4  # the direct sound's pulse is over this long after its peak (s)


@dataclass(frozen=True, eq=False)
class Route:
    """It stays at each place for `stay` seconds, and takes `move` to the next."""

    places: Array  # (n, 3)
    stay: float = 2.0
    move: float = 1.0

    @property
    def length(self) -> float:
        return len(self.places) * (self.stay + self.move)

    def at(self, times: ArrayLike) -> Array:
        """(..., 3). After the last place comes the first."""
        loop = np.vstack([self.places, self.places[:1]])
        leg, into = np.divmod(np.asarray(times) % self.length, self.stay + self.move)
        share = ((into - self.stay) / self.move).clip(0, 1)
        if not self.stay:
            return CubicSpline(np.arange(len(loop)), loop, bc_type="periodic")(leg + share)
        start, end = loop[leg.astype(int)], loop[leg.astype(int) + 1]
        return start + np.sin(np.pi / 2 * share)[..., None] ** 2 * (end - start)


def carried_sound(
    rng: np.random.Generator, room: Shoebox, mics: Array, route: Route, signal: Array, rate: int
) -> Array:
    """(n, K). The direct sound follows the source; its echoes fade from place to place."""
    times = np.arange(len(signal)) / rate
    heard = np.zeros((len(mics), len(signal)), np.float32)
    fine, ticks = resample_poly(signal, _OVERSAMPLING, 1), np.arange(0, times[-1] + 0.01, 0.005)
    for channel, distances in zip(heard, cdist(mics, route.at(ticks)), strict=True):
        distances = np.interp(times, ticks, distances)
        whole, part = np.divmod((times - distances / _SPEED) * rate * _OVERSAMPLING, 1)
        before, after = (fine.take(whole.astype(int) + step, mode="wrap") for step in (0, 1))
        channel += (before + part * (after - before)) / distances
    for number, place in enumerate(route.places):
        echoes = room.response(rng, place, mics, rate).T.astype(np.float32)
        direct = np.linalg.norm(mics - place, axis=1, keepdims=True) / _SPEED + _DIRECT
        echoes *= np.arange(echoes.shape[1]) > direct * rate
        edges = np.cumsum(
            [number * (route.stay + route.move) - route.move, route.move, route.stay, route.move]
        )
        samples = np.arange(round(edges[0] * rate), round(edges[-1] * rate))
        fade = np.sqrt(np.interp(samples / rate, edges, [0, 1, 1, 0]))
        part = (signal.take(samples, mode="wrap") * fade).astype(np.float32)
        sound = oaconvolve(echoes, part[None], axes=1)
        heard[:, (samples[0] + np.arange(sound.shape[1])) % len(signal)] += sound
    return heard.T
