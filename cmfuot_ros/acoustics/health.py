"""Which channels are faulty.

Each channel is judged against the others, never against a fixed level, since any sound that
reaches them all is healthy: a pure tone, a square wave or silence.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from cmfuot_ros.acoustics.bin_choice import strongest_of_parts
from cmfuot_ros.acoustics.stft import Tally
from cmfuot_ros.base.arrays import Array, median

NOT_NUMBERS = "NaN or infinite"
_PROBES = 12  # the bins at which the channels' coherence is measured


def find_faults(
    tally: Tally, matrices: Callable[[Array], Array], mics: Array, gains: Array
) -> dict[int, str]:
    """What is wrong with each faulty microphone, by its index.

    `matrices` gives the sums of x xᴴ at bins of the tally, and `gains` are amplitudes.
    """
    faults: dict[int, str] = {}
    healthy = np.ones(len(mics), bool)

    def blame(faulty: Array, fault: str) -> None:
        faults.update(dict.fromkeys(np.flatnonzero(faulty & healthy).tolist(), fault))
        healthy[faulty] = False

    powers = tally.powers * gains**2
    totals = powers.sum(axis=0)
    invalid, flat = tally.invalid / tally.frames, tally.flat / tally.frames
    blame(invalid > min(0.01 + 2 * median(invalid), 0.5), NOT_NUMBERS)
    if not totals[healthy].any():
        return faults
    blame(totals < 1e-12 * totals[healthy].max(), "dead")
    if healthy.sum() < 2:
        return faults
    blame(flat > 0.01 + 3 * median(flat[healthy]), "clipped")

    powers += 1e-12 * totals[healthy].max()  # below this, channels differ by rounding alone
    usual = median(powers[:, healthy], axis=1)
    probes = matrices(strongest_of_parts(usual, np.arange(len(usual)), min(_PROBES, len(usual)))[0])
    blame(_copies(tally.likeness, probes, mics, healthy), "duplicated")
    if healthy.sum() < 3:
        return faults

    # The median over bins ignores a tone, whose standing waves differ between microphones.
    levels = median(powers / usual[:, None], axis=0)
    chance = 1 / tally.snapshots(np.flatnonzero(healthy))
    shared = (_coherence(probes) - np.eye(len(mics)))[:, healthy].max(axis=1)
    # Echoes are alike only at close microphones, so a remote one may share nothing and be well.
    gaps = np.partition(cdist(mics, mics[healthy]), 1, axis=1)[:, 1]
    plain = np.where(gaps < 1.5 * median(gaps), 0.12, 0.4) + 3 * chance
    typical = median(shared[healthy])
    deaf = (shared < min(3 * chance, 0.2 * typical)) & (typical > plain)
    blame((levels > 10) & (shared < 0.2 + 2 * chance) | deaf & (levels > 0.5), "hissing")
    loud = np.sort(totals[healthy])[-2:].min(initial=totals.max())
    blame(deaf | (levels < 0.01) | (totals < 1e-4 * loud), "dead")
    return faults


def _coherence(matrices: Array) -> Array:
    """The (K, K) squared coherence, averaged over bins."""
    sizes = np.sqrt(np.einsum("fkk->fk", matrices).real.astype(float)) + 1e-100
    return ((np.abs(matrices) / sizes[:, :, None] / sizes[:, None]) ** 2).mean(axis=0)


def _copies(likeness: Array, probes: Array, mics: Array, among: Array) -> Array:
    """The channels that are a multiple of another. Nothing tells the original, so both count."""
    sizes = np.sqrt(np.diag(likeness))
    same = (np.abs(likeness) > (1 - 1e-11) * np.outer(sizes, sizes)) & among & among[:, None]
    pairs = np.argwhere(np.triu(same, 1))
    copies = np.zeros(len(mics), bool)
    if not len(pairs):
        return copies
    # A simulated source without noise sounds the same to microphones that mirror each other.
    distinct = np.setdiff1d(np.flatnonzero(among), pairs[:, 1])
    values = np.linalg.eigvalsh(probes[:, distinct[:, None], distinct])
    noiseless = values[:, 0].sum() < 1e-3 / len(distinct) * values[:, -1].sum()
    for pair in pairs:
        copies[pair] |= not (noiseless and _is_mirrored(mics, same, *pair))
    return copies


def _is_mirrored(mics: Array, same: Array, first: int, second: int) -> bool:
    """Whether the array and its sound are symmetric about the plane between two microphones."""
    normal = mics[first] - mics[second]
    heights = (mics - (mics[first] + mics[second]) / 2) @ normal / max(normal @ normal, 1e-18)
    gaps = np.linalg.norm((mics - 2 * heights[:, None] * normal)[:, None] - mics, axis=2)
    return bool(((gaps < 1e-5) & same).any(axis=1).all())


class Hysteresis:
    """Steadies the verdicts on successive windows, so that channels do not flicker in and out."""

    def __init__(self, windows_to_recover: int) -> None:
        self._windows_to_recover = windows_to_recover
        self._suspects: dict[int, str] | None = None
        self._held: dict[int, tuple[str, int]] = {}

    def update(self, faults: dict[int, str]) -> dict[int, str]:
        """The faults in force: those seen twice running, or from the start, and not long ago."""
        self._held = {mic: (fault, left - 1) for mic, (fault, left) in self._held.items() if left}
        for mic, fault in faults.items():
            known = self._suspects is None or mic in self._suspects or mic in self._held
            if known or fault == NOT_NUMBERS:
                self._held[mic] = (fault, self._windows_to_recover)
        self._suspects = faults
        return {mic: fault for mic, (fault, _) in self._held.items()}
