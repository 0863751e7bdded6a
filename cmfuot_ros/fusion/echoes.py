"""Which of the fitted sounds are a room's echoes of the others.

An early reflection arrives as a source of its own, often nearly as loud, at a range that the array
misjudges. What gives it away is that it carries a louder source's signal.
"""

import numpy as np

from cmfuot_ros.arrays import Array
from cmfuot_ros.fusion.fit import SPILL, Fit

_REVERBERANT = 0.2  # the fit's roughness, below which there are no echoes to speak of
# Squared coherences. Sources of their own stay below the first in simulated rooms, and one that is
# alone on a detected object gets the benefit of the doubt up to the second.
_COHERENT, _COHERENT_ON_OBJECT = 0.12, 0.16
_AS_LOUD = 0.6  # with this share of the other's power, it may be a second loudspeaker
# Late echoes are not coherent. Their margins stay under this share of the best one's,
_FAINT = 0.17
_PLAIN, _CLEAR = 2.0, 5.0  # held between these two


def echoes(fit: Fit) -> Array:
    """(S,) whether each sound is taken for an echo, or for a trace of what the model misses."""
    if fit.roughness < _REVERBERANT or len(fit) < 2:
        return np.zeros(len(fit), bool)
    signals, shares, margins = fit.separated[0], fit.shares, fit.margins
    powers = signals.diagonal(0, 1, 2).real
    weights = fit.levels[:, :-2] / (len(powers) * shares + 1e-300) / powers
    coherences = np.einsum("fs,fst,ft->st", weights, np.abs(signals) ** 2, 1 / powers)
    coherences -= 1 / fit.bins.snapshots
    ratios = fit.levels[:, :-2] / (fit.levels[:, :-2].max(axis=1, keepdims=True) + 1e-300)
    traces = (weights * powers * ratios).sum(axis=0) < np.where(fit.leads, 0.3, 1) * SPILL
    plain = np.clip(_FAINT * margins.max(), _PLAIN, _CLEAR)
    rays = fit.anchors.rays.tolist()
    real: list[int] = []
    for source in np.argsort(-shares).tolist():
        clear = margins[source] > _CLEAR
        louder = [other for other in real if shares[source] < _AS_LOUD * shares[other]]
        if rays[source] not in (-1, *(rays[other] for other in real)):
            limit = _COHERENT_ON_OBJECT if margins[source] > _PLAIN else _COHERENT
            echo = not clear and (coherences[source, louder] > limit).any()
        else:
            others = louder if clear else shares > shares[source]
            echo = (coherences[source, others] > _COHERENT).any()
            echo |= bool(real) and margins[source] < plain
        if not traces[source] and (fit.counted[source] or not echo):
            real.append(source)
    return ~np.isin(np.arange(len(fit)), real)
