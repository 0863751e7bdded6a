"""From summed frames to a Window. Streams and whole recordings share this."""

from collections.abc import Callable

import numpy as np

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.bin_choice import Choice, choose_bins
from cmfuot_ros.acoustics.covariance import Covariance, unchecked
from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.stft import Tally
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array, median
from cmfuot_ros.base.findings import Finding

_FEWEST_MICS = 3
_ROUNDING = 1e-10  # a bin with this share of all the sound holds only its rounding errors
_RUMBLE = 200.0  # every room is loud below this (Hz), so it is no hint at a wrong band
_FIRMWARE = (
    "Many boards send processed sound unless they have their raw-channel firmware: check that, "
    "the cables and array.channels"
)


def channel_finding(array: MicArray, tally: Tally, faults: dict[int, str], drop: bool) -> Finding:
    """The channels' health. An error means that too few are left to locate with."""
    count = len(array.channels)
    parts = []
    for fault in sorted(set(faults.values())):
        parts.append(f"{_named(array, [mic for mic in faults if faults[mic] == fault])}: {fault}")
    text = "; ".join(parts)
    values = tuple((f"channel {array.channels[mic]}", faults[mic]) for mic in sorted(faults))
    if faults and drop and count - len(faults) < _FEWEST_MICS:
        text += f". That leaves {count - len(faults)} of {count} microphones, too few. {_FIRMWARE}"
        return Finding("channels", "error", text, values)

    if faults:
        parts[-1] += " (left out)" if drop else " (kept, since array.drop_bad_channels is false)"
    patched = [mic for mic in np.flatnonzero(tally.invalid).tolist() if mic not in faults]
    if patched:
        parts.append(f"{_named(array, patched)}: some NaN or infinite samples, replaced by zero")
    if median(tally.railed) > 0.03 * tally.frames:
        parts.append("most channels are clipped at full scale: lower the gain")
    if not tally.powers.any():
        parts.append(f"all microphones are silent: muted or dead. {_FIRMWARE}")
    if parts:
        return Finding("channels", "warning", "; ".join(parts), values)
    return Finding("channels", "ok", f"all {count} channels are healthy")


def _named(array: MicArray, mics: list[int]) -> str:
    numbers = sorted(array.channels[mic] for mic in mics)
    return f"channel{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def make_window(
    layout: Layout,
    tally: Tally,
    matrices: Callable[[Array], Array],
    faults: dict[int, str],
    stamp: int,
) -> tuple[Window, Finding]:
    """The covariance of the tallied frames at its informative bins, and the state of the band."""
    array, settings = layout.array, layout.settings
    dropped = faults if settings.array.drop_bad_channels else {}
    used = np.array([mic for mic in range(len(array.channels)) if mic not in dropped])
    gains = layout.gains[used]
    powers, moments = (part[:, used] @ gains**2 for part in (tally.powers, tally.moments))
    powers[powers < _ROUNDING * tally.overview[1:].sum() * (gains @ gains)] = 0

    choice = choose_bins(layout.bins, powers, moments, layout.band, layout.most_bins)
    if choice is None:  # silence is still a window: it tells the outputs to clear
        choice = Choice(np.zeros(0, int), np.array([np.mean(layout.band)]), np.ones(1))
        means = np.zeros((1, len(used), len(used)), complex)
    else:
        means = matrices(choice.indices)
        if dropped:
            means = means[:, used[:, None], used]
        if (gains != 1).any():
            means = means * np.outer(gains, gains)
        means = means * means.real.dtype.type(1 / tally.frames)
    covariance = unchecked(means, choice.centroids * layout.spacing, tally.snapshots(used))
    window = Window(
        stamp,
        layout.frame_id,
        layout.span(tally.frames) / layout.rate,
        array.positions[used],
        np.array(array.channels)[used],
        covariance,
        choice.weights,
        settings.array.sensitivity_dbfs is not None,
    )
    return window, _band_finding(layout, tally, covariance)


def _band_finding(layout: Layout, tally: Tally, covariance: Covariance) -> Finding:
    low, high = layout.settings.band
    band = f"the band, {low:g} to {high:g} Hz,"
    frequencies = np.arange(1, len(tally.overview) + 1) * layout.spacing
    audible = np.where(frequencies > _RUMBLE, tally.overview, 0)
    inside = tally.overview[(low <= frequencies) & (frequencies <= high)]
    if audible.max() > 30 * inside.max(initial=0) and not _is_coherent(covariance):
        loudest = round(frequencies[audible.argmax()], -1)
        text = f"{band} is empty, but there is sound near {loudest:.0f} Hz: set band to cover it"
        return Finding("band", "warning", text)
    if high > layout.rate / 2:
        text = f"{band} is cut at {layout.rate / 2:g} Hz, the Nyquist frequency of this audio"
        return Finding("band", "warning", text)
    return Finding("band", "ok", f"{band} is covered by {len(covariance.frequencies)} bins")


def _is_coherent(covariance: Covariance) -> bool:
    """Whether any bin holds more than the microphones' own noise, and leakage into it."""
    diagonals = np.einsum("fkk->fk", covariance.matrices).real
    own = (diagonals**2).sum(axis=1)
    shared = (np.abs(covariance.matrices) ** 2).sum(axis=(1, 2)) - own
    possible = diagonals.sum(axis=1) ** 2 - own
    return bool((shared > min(4 / covariance.snapshots + 0.05, 0.5) * possible).any())
