"""Whether a second source sounded through the walk, from one place."""

from __future__ import annotations

import numpy as np

from cmfuot_ros.acoustics.diffuse import coherences
from cmfuot_ros.calibration.arrivals import Correlations
from cmfuot_ros.calibration.walk.adjustment import DELAYS, Fit
from cmfuot_ros.calibration.walk.direct_sound import spectra
from cmfuot_ros.calibration.walk.hearing import BAND, Hearing

_MOST = 24


def intruder_share(hearing: Hearing, fit: Fit) -> float:
    """The power of the strongest wave that all stops share, over the carried source's.

    The carried source and the reverberation are taken out of each stop. Its echoes move with it,
    and so fade in the mean of the stops.
    """
    size, rate, count = hearing.size, hearing.rate, len(fit.mics)
    places = np.unique(fit.stops.places, return_index=True)[1]
    apart = 1 - np.eye(count)
    rests, powers = [], []
    for row in places[:: len(places) // _MOST + 1]:
        if (samples := hearing.stretch(*fit.stops.spans[row])) is None:
            continue
        bins, frames = spectra(samples, rate, size, BAND)
        frames = frames.swapaxes(1, 2)
        omegas = 2 * np.pi * rate / size * bins
        frames /= np.linalg.norm(frames, axis=2, keepdims=True) + 1e-20
        late = fit.shared[DELAYS] / fit.speed - hearing.slips
        frames *= np.exp(1j * np.outer(omegas, late))[..., None]
        matrices = frames @ frames.conj().swapaxes(1, 2) * apart
        wave = np.exp(-1j * np.outer(omegas, fit.stops.times[row] - hearing.slips - late))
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
