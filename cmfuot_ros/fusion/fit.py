"""Sources fitted to the covariance off the grid, and the evidence for each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmfuot_ros.arrays import Array
from cmfuot_ros.fusion.bins import Bins
from cmfuot_ros.fusion.geometry import Geometry
from cmfuot_ros.fusion.likelihood import score, separate

# Log-likelihoods that noise alone reaches in about one frame in a thousand, over one ray and over
# the whole volume.
_SEEN, _UNSEEN = 11.0, 13.0


@dataclass(frozen=True, eq=False)
class Fit:
    """S sources and the noise, at the peak of their posterior. See `likelihood.score`."""

    geometry: Geometry
    bins: Bins
    x: Array  # (S, 3)
    levels: Array  # (F, S + 2)
    priors: Array  # (S, 4, 3)
    covariance: Array  # (3S, 3S)
    step: Array  # (S, 3)
    misfits: Array  # (F,)
    Q: Array
    QS: Array

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def excess(self) -> float:
        """The misfit that the snapshots' own scatter does not explain."""
        return max(float(self.misfits.mean()) - 1 / self.bins.snapshots, 0.0)

    @cached_property
    def trust(self) -> Array:
        """(F,) how many snapshots each bin is worth, judging by its misfit."""
        return 1 / np.maximum(0.5 * (self.misfits + self.misfits.mean()), 1 / self.bins.snapshots)

    @cached_property
    def separated(self) -> tuple[Array, Array, Array]:
        """See `likelihood.separate`."""
        bins, geometry = self.bins, self.geometry
        data = bins.wavenumbers, bins.rotated, bins.bases, bins.colours
        return separate(geometry.mics, geometry.radius, *data, self.x, self.levels)

    @cached_property
    def evidence(self) -> Array:
        """(S,) the log-likelihood lost if a source's own signal were counted as noise."""
        signals, noises, _ = self.separated
        ratios = np.maximum(
            np.einsum("fss->fs", signals).real / np.einsum("fss->fs", noises).real, 1
        )
        rest = len(self.geometry.mics) - len(self)
        return self.trust @ ((rest + 1) * np.log((rest + ratios) / (rest + 1)) - np.log(ratios))

    @cached_property
    def overlaps(self) -> Array:
        """(S, S) from 0 to 1: how alike two sources look to the array, where both sound."""
        grams = np.abs(self.separated[2])
        norms = np.einsum("fss->fs", grams)
        shares = np.sqrt(self.levels[:, :-2] / (self.levels[:, :-2].sum(axis=0) + 1e-300))
        scaled = shares / norms
        return np.einsum("fs,fst,ft->st", scaled, grams**2, scaled)

    def margins(self, threshold: float) -> Array:
        """(S,) each source's evidence over what it needs."""
        seen = self.priors[:, :3].any(axis=(1, 2))
        count = len(self.levels)
        return self.evidence / (
            threshold * np.where(seen, needed(count, True), needed(count, False))
        )

    def refit(
        self, x: Array, levels: Array, priors: Array, iterations: int, tolerance: float
    ) -> "Fit":
        """Other sources, fitted to the same data."""
        return fitted(self.geometry, self.bins, x, levels, priors, iterations, tolerance)

    def keeping(self, kept: Array, iterations: int, tolerance: float) -> "Fit":
        """These sources alone; each of the others leaves its power to the one most like it."""
        levels = self.levels.copy()
        for gone in np.flatnonzero(~kept) if kept.any() else ():
            likeness = np.where(kept, self.overlaps[gone], -1)
            levels[:, likeness.argmax()] += likeness.max() * levels[:, gone]
        levels = levels[:, np.append(kept, [True, True])]
        return self.refit(self.x[kept], levels, self.priors[kept], iterations, tolerance)


def needed(bins: int, seen: bool) -> float:
    """The evidence that noise rarely reaches when a power is free in each of so many bins."""
    tail = _SEEN if seen else _UNSEEN
    return 0.25 * bins + (0.625 * bins * tail) ** 0.5 + tail


def fitted(
    geometry: Geometry,
    bins: Bins,
    x: Array,
    levels: Array,
    priors: Array,
    iterations: int,
    tolerance: float,
) -> Fit:
    """Refine from these positions and levels."""
    x, levels = np.array(x, order="C"), np.array(levels, order="C")
    turn = 0.7 * geometry.angle(bins.wavenumbers.max())
    sizes = geometry.radius, turn, geometry.nearest, geometry.farthest
    data = bins.wavenumbers, bins.rotated, bins.bases, bins.colours, bins.snapshots
    found = score(geometry.mics, sizes, *data, 1.0, x, levels, priors, iterations, tolerance)
    return Fit(geometry, bins, x, levels, priors, *found)


def noise_alone(geometry: Geometry, bins: Bins) -> Fit:
    """The fit that has no source."""
    coloured = bins.bases.size > 0
    levels = np.tile([0.5, 0.5] if coloured else [1.0, 0.0], (len(bins.indices), 1))
    return fitted(geometry, bins, np.empty((0, 3)), levels, np.empty((0, 4, 3)), 6 * coloured, 0.5)


def pruned(fit: Fit, threshold: float) -> Fit:
    """Without the sources that lack evidence."""
    while len(fit) and (margins := fit.margins(threshold)).min() < 1:
        # Two on one spot take each other's evidence, so of such a pair only the worse goes.
        kept = np.ones(len(fit), bool)
        for source in np.argsort(margins)[: (margins < 1).sum()]:
            kept[source] = (fit.overlaps[source, ~kept] > 0.1).any()
        fit = fit.keeping(kept, 8, 0.5)
    return fit
