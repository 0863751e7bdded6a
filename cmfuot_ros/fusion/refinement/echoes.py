"""Which of the fitted sounds are a room's echoes of the others.

An early reflection arrives as a source of its own, often nearly as loud, at a range that the array
misjudges. What gives it away is that it carries a louder source's signal. The limits here lie
between the values of sources and of echoes in simulated rooms.
"""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.refinement.fit import SPILL, SPILL_ON_OBJECT, Fit
from cmfuot_ros.fusion.refinement.sounds import SAME, phase_gaps

REVERBERANT = 0.2  # the fit's roughness, below which there are no echoes to speak of
_COHERENT = 0.12  # the squared coherence with a louder sound, from which one is its echo
_BLENDED = 0.3  # two sounds that overlap and cohere this much are one
_AS_LOUD = 0.6  # with this share of the other's power, it may be a second loudspeaker
_PLUMB = np.radians(6)  # twice the error of a weak sound's azimuth
_REFLECTED = 0.25  # the most evidence that an echo's onsets get beside its source's, which lead
# Late echoes are not coherent. Their margins stay under a share of the best one's, within limits.
_FAINT, _PLAIN, _CLEAR = 0.17, 2.0, 5.0


def echoes(fit: Fit) -> Array:
    """(S,) whether each sound is taken for an echo, or for a trace of what the model misses."""
    if fit.roughness < REVERBERANT or len(fit) < 2:
        return np.zeros(len(fit), bool)
    shares, margins, rays = fit.shares, fit.margins, fit.rays.tolist()
    coherences, prominences = _relations(fit)
    blends = np.minimum(coherences, fit.overlaps) > _BLENDED
    plain = np.clip(_FAINT * margins.max(), _PLAIN, _CLEAR)
    real: list[int] = []
    for source in np.argsort(-shares * np.sqrt(margins)).tolist():
        clear = margins[source] > _CLEAR
        louder = [other for other in real if shares[source] < _AS_LOUD * shares[other]]
        if rays[source] not in (-1, *(rays[other] for other in real)):  # alone on an object
            echo = not clear and (coherences[source, louder] > _COHERENT).any()
            trace = prominences[source] < SPILL_ON_OBJECT
        else:
            others = louder if clear else shares > shares[source]
            echo = (coherences[source, others] > _COHERENT).any()
            echo |= bool(real) and margins[source] < plain
            trace = prominences[source] < SPILL
        if not trace and (fit.counted[source] or not (echo or blends[source, real].any())):
            real.append(source)
    return ~np.isin(np.arange(len(fit)), real)


def over_or_under(mics: Array, x: Array, evidence: Array, wavenumbers: Array | float) -> Array:
    """(S,) whether each has the azimuth of a clearer one, as echoes of floor and ceiling do.

    If the two sound nearly alike, each is a blend of source and echo, and may be nearly as clear.
    """
    azimuths = x[:, 0] + 1j * x[:, 1]
    in_line = np.abs(np.angle(azimuths[:, None] * azimuths.conj())) < _PLUMB
    most = np.where(phase_gaps(mics, x, x, wavenumbers) < 2 * SAME, 1, _REFLECTED)
    return (in_line & (evidence[:, None] < most * evidence)).any(axis=1)


def _relations(fit: Fit) -> tuple[Array, Array]:
    """Where each sounds: its coherence (S, S) beyond chance, and its power (S,) over the most."""
    levels, signals = fit.levels[:, :-2], fit.separated[0]
    weights = levels / (levels.sum(axis=0) + 1e-300)
    powers = signals.diagonal(0, 1, 2).real
    # In a bin that one source has to itself, every direction carries its signal. So a sound can
    # only repeat another where that one sounds too.
    louder = np.minimum(4 * levels[:, None] / (levels[:, :, None] + 1e-300), 1)
    shared = louder * np.abs(signals) ** 2
    coherences = np.einsum("fs,fst,ft->st", weights / powers, shared, 1 / powers)
    prominences = (weights * levels / (levels.max(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
    return coherences - 1 / fit.bins.snapshots, prominences
