"""Which of the fitted sounds are a room's echoes of the others.

An early reflection arrives as a source of its own, often nearly as loud, at a range that the array
misjudges. What gives it away is that it carries a louder source's signal.
"""

import numpy as np

from cmfuot_ros.arrays import Array
from cmfuot_ros.fusion.fit import Fit

_REVERBERANT = 0.2  # the fit's roughness, below which there are no echoes to speak of
_COHERENT = 0.12  # squared coherence; sources of their own stay below this in simulated rooms
_AS_LOUD = 0.6  # with this share of the other's power, it may be a second loudspeaker
# Late echoes are not coherent. Their margins stay under this share of the best one's,
_FAINT = 0.17
_PLAIN, _CLEAR = 2.0, 5.0  # held between these two


def echoes(fit: Fit) -> Array:
    """(S,) whether each sound is taken for an echo."""
    if fit.roughness < _REVERBERANT or len(fit) < 2:
        return np.zeros(len(fit), bool)
    signals, shares, margins = fit.separated[0], fit.shares, fit.margins
    powers = signals.diagonal(0, 1, 2).real
    weights = fit.levels[:, :-2] / (len(powers) * shares + 1e-300) / powers
    coherences = np.einsum("fs,fst,ft->st", weights, np.abs(signals) ** 2, 1 / powers)
    clear = margins > _CLEAR
    louder = shares[:, None] < np.where(fit.leads | clear, _AS_LOUD, 1.0)[:, None] * shares
    repeats = (louder & (coherences > _COHERENT + 1 / fit.bins.snapshots)).any(axis=1)
    faint = (margins < np.clip(_FAINT * margins.max(), _PLAIN, _CLEAR)) & (shares < shares.max())
    return np.where(fit.leads, repeats & ~clear, repeats | faint) & ~fit.counted
