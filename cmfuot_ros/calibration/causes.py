"""Which faults of the channels would explain the arrivals of one stretch of sound."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import pdist

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.calibration.arrivals import Arrivals
from cmfuot_ros.calibration.wavefront import Wavefront, fit_wavefront, likely_groups

_CLEAR = 0.75  # the most that a channel's rival peak may have of its best. Tones have over 0.8
# Lengths of path (m). Sound in rooms and measured boards leave a healthy array 0.3 to 1.6 mm.
_NOISE = 1e-3
_EXPLAINED = 2.5e-3
_LEAST_DELAY = 5e-3  # 0.7 samples at 48 kHz. Less is as likely a misplaced microphone
_ASTRAY = 8e-3  # a wave that misses by this has lost half its power at 6 kHz
_SIGMAS = 5.0
_GROUPS = 8
_SOLID = 0.04  # an array this thick (rms, m) measures the speed of sound to 1% in a room
SPEED_DOUBT = 0.025  # 15 °C. Less moves no source by more than echoes do

Group = frozenset[int]  # of channels


@dataclass(frozen=True)
class Delay:
    """How late a group of channels is, in seconds; early if negative."""

    seconds: float
    doubt: float


@dataclass(frozen=True, eq=False)
class Verdict:
    """What one stretch of sound says. With nothing but its first three fields, all is well."""

    channels: tuple[int, ...]  # that heard it clearly
    mics: Array
    paths: Array
    inverted: Group = frozenset()
    delays: dict[Group, Delay] = field(default_factory=dict)  # any one of them explains it
    slowness: float | None = None  # how many times as long as stated sound takes to cross
    astray: bool = False  # it fits no source as the array is stated

    @property
    def healthy(self) -> bool:
        return not (self.inverted or self.delays or self.slowness or self.astray)

    @property
    def impossible(self) -> bool:
        """Whether sound seems to take far longer between two microphones than the array allows."""
        return bool(np.ptp(self.paths) > 1.2 * pdist(self.mics).max() + _ASTRAY)

    def drifted_from(self, other: Verdict) -> bool:
        """Whether the channels have slid against each other as no move of a source makes them."""
        if self.channels != other.channels:
            return False
        change = self.paths - other.paths
        offsets = self.mics - self.mics.mean(axis=0)
        planes = np.column_stack([np.ones(len(change)), offsets])
        left = change - planes @ np.linalg.lstsq(planes, change, rcond=1e-3)[0]
        curved = (offsets**2).sum(axis=1).max() / 2  # by a source 1 m away
        return bool(left.std() > _EXPLAINED + curved)


def judge(arrivals: Arrivals, mics: Array, channels: Array, speed: float) -> Verdict | None:
    """None if no one wave stands out, as in silence, tones or a babble of equals."""
    clear = arrivals.rivals < _CLEAR
    if clear.sum() < max(0.8 * len(clear), 3):
        return None
    mics, channels, paths = mics[clear], channels[clear], speed * arrivals.times[clear]
    plain = fit_wavefront(mics, paths)
    delays: dict[Group, Delay] = {}
    slowness, astray = None, plain.misfit > _ASTRAY
    if _is_solid(mics) and plain.misfit < _EXPLAINED and abs(plain.slowness - 1) > SPEED_DOUBT:
        slowness = plain.slowness
    # With four microphones, nearly any arrivals fit some wave that is slow enough.
    elif plain.misfit > _NOISE and len(mics) > 4:
        slow = fit_wavefront(mics, paths, any_speed=True)
        slowness = slow.slowness if _explains(slow, plain) else None
    if not slowness and plain.misfit * np.sqrt(len(mics)) > _SIGMAS * _NOISE:
        delays = _delays(mics, channels, paths, plain, speed)
    # Channels that fit no wave may as well have caught a trough of it, half a period off.
    fitting = delays or slowness or plain.misfit < 2 * _EXPLAINED
    inverted = channels[arrivals.signs[clear] < 0].tolist() if fitting else []
    if 2 * len(inverted) == len(channels) and channels[0] in inverted:
        inverted = np.setdiff1d(channels, inverted).tolist()
    heard = tuple(channels.tolist())
    return Verdict(heard, mics, paths, frozenset(inverted), delays, slowness, astray)


def _is_solid(mics: Array) -> bool:
    """A flat array hears a change of speed as a change of angle."""
    thickness = np.linalg.svd(mics - mics.mean(axis=0), compute_uv=False)[-1] / np.sqrt(len(mics))
    return len(mics) >= 8 and bool(thickness > _SOLID)


def _explains(wave: Wavefront, plain: Wavefront) -> bool:
    gain = len(wave.paths) * (plain.misfit**2 - wave.misfit**2)
    return wave.misfit < _EXPLAINED and gain > (_SIGMAS * max(wave.misfit, _NOISE)) ** 2


def _delays(
    mics: Array, channels: Array, paths: Array, plain: Wavefront, speed: float
) -> dict[Group, Delay]:
    """The groups whose delay explains the paths, as well as the best one does."""
    fits = [(g, fit_wavefront(mics, paths, g)) for g in likely_groups(paths, plain, _GROUPS)]
    fits = [(g, w) for g, w in fits if _explains(w, plain) and abs(w.extra) > _LEAST_DELAY]
    best = min((wave.misfit for _, wave in fits), default=0.0)
    delays = {}
    for group, wave in fits:
        if len(mics) * (wave.misfit**2 - best**2) > (3 * max(best, _NOISE)) ** 2:
            continue
        # The late part is the one to name, unless it is nearly all.
        behind = group if wave.extra > 0 else ~group
        named = behind if behind.mean() < 0.7 else ~behind
        known = np.column_stack([np.ones(len(mics)), mics - mics.mean(axis=0)])
        seen = np.linalg.norm(group - known @ np.linalg.lstsq(known, group * 1.0, rcond=1e-3)[0])
        doubt = min(max(wave.misfit, _NOISE) / (seen + 1e-9), pdist(mics).max())
        late = wave.extra if named[0] == group[0] else -wave.extra
        delays[frozenset(channels[named].tolist())] = Delay(late / speed, float(doubt) / speed)
    return delays
