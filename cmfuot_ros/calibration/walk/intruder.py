"""Whether a second source sounded through the walk, from one place."""

from __future__ import annotations

import numpy as np

from cmfuot_ros.acoustics.diffuse import coherences
from cmfuot_ros.calibration.arrivals import Correlations
from cmfuot_ros.calibration.walk.adjustment import DELAYS, Fit
from cmfuot_ros.calibration.walk.direct_sound import is_wide, spectra, without_echoes
from cmfuot_ros.calibration.walk.hearing import BAND, Hearing
from cmfuot_ros.calibration.walk.stops import Stops

_MOST = 24
_SHARES = 0.1, 0.3  # on a small array and on a wide one: echoes alone leave 0.05 and 0.12
_SAME = np.radians(1.5)  # sounds this near to each other come from one place,
_ELSEWHERE = np.radians(6)  # and rays that scatter this much do not
_MANY = 0.35


def stays_put(stops: Stops, radius: float) -> bool:
    """Whether the sound of many stops comes from one place. `radius` is the array's, in seconds."""
    stops = stops[np.unique(stops.places, return_index=True)[1]]
    gaps = stops.times[:, None] - stops.times
    gaps = np.median(np.abs(gaps - np.median(gaps, axis=2, keepdims=True)), axis=2)
    same = max(gaps < _SAME * radius / 2, key=np.count_nonzero)
    scatter = np.linalg.norm(stops.looks.directions[same].std(axis=0))
    return bool(same.mean() > _MANY and same.sum() > 3 and scatter > _ELSEWHERE)


def has_intruder(hearing: Hearing, fit: Fit) -> bool:
    return _share(hearing, fit) > _SHARES[is_wide(hearing.crossing)]


def _share(hearing: Hearing, fit: Fit) -> float:
    """The power of the strongest wave that all stops share, over the carried source's.

    The carried source and the reverberation are taken out of each stop. Its echoes move with it,
    and so fade in the mean of the stops.
    """
    size, rate, count = hearing.size, hearing.rate, len(fit.mics)
    places = np.unique(fit.stops.places, return_index=True)[1]
    apart = 1 - np.eye(count)
    rests, powers = [], []
    most = _MOST if is_wide(hearing.crossing) else _MOST // 2
    for row in places[:: len(places) // most + 1]:
        if (samples := hearing.stretch(*fit.stops.spans[row])) is None:
            continue
        times = fit.stops.times[row] - hearing.slips
        if is_wide(hearing.crossing):
            (bins, frames), undone = spectra(samples, rate, size, BAND), 0 * times
        else:  # to a small board, the ceiling's echoes all come from one place
            (size, bins, frames), undone = (
                without_echoes(samples, rate, times, hearing.crossing),
                times,
            )
        frames = frames.swapaxes(1, 2)
        omegas = 2 * np.pi * rate / size * bins
        frames /= np.linalg.norm(frames, axis=2, keepdims=True) + 1e-20
        late = fit.shared[DELAYS] / fit.speed - hearing.slips
        frames *= np.exp(1j * np.outer(omegas, late - undone))[..., None]
        matrices = frames @ frames.conj().swapaxes(1, 2) * apart
        wave = np.exp(-1j * np.outer(omegas, times - late))
        direct = wave[:, :, None] * wave[:, None].conj() * apart
        parts = np.stack([direct, coherences(fit.mics, omegas / fit.speed) * apart], axis=1)
        flat = parts.reshape(len(bins), 2, -1)
        normals = (flat.conj() @ flat.swapaxes(1, 2)).real + 1e-3 * np.eye(2)
        shares = np.linalg.solve(normals, (flat.conj() @ matrices.reshape(len(bins), -1, 1)).real)
        rests.append(matrices - (shares[..., None] * parts).sum(axis=1))
        powers.append(shares[:, 0].mean())
    correlations = Correlations(np.mean(rests, axis=0), bins, rate / size, 0.45 * size / rate)
    times = correlations.arrivals(signed=False).times
    wave = np.exp(-1j * np.outer(omegas, times))
    each = np.einsum("fi,nfij,fj->n", wave.conj(), np.array(rests), wave, optimize=True).real
    return float(np.median(each / (len(bins) * apart.sum())) / np.median(powers).clip(1e-6))
