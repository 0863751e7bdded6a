"""Sources fitted to the covariance off the grid, and the evidence for each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.criteria.scaled_bins import Bins
from cmfuot_ros.fusion.refinement.likelihood import score, separate
from cmfuot_ros.fusion.space.aperture import Aperture

# Log-likelihoods that noise alone reaches in about one frame in a thousand, over one ray and over
# the whole volume.
_SEEN, _UNSEEN = 11.0, 13.0
_TOLERANCE = 0.1  # of log-likelihood: the fit then lies under half a sigma from its peak
_COUNTED = 3.0  # a source that the eigenvalues vouch for needs this many times less

# No source is a point, and no bin one frequency, so a share of a source's power looks like sound
# from just beside it. A neighbour must exceed that share; less so if it is an object of its own.
SPILL, SPILL_ON_OBJECT = 0.03, 0.003
TRUSTED = 3.0  # snapshots: a bin that is worth fewer holds something that the fit cannot explain
MOSTLY = 0.5  # sources with this share of the sound outweigh the noise, and so their spill shows


@dataclass(frozen=True, eq=False)
class Fit:
    """S sources and the noise, at the peak of their likelihood. See `likelihood.score`."""

    aperture: Aperture
    bins: Bins
    x: Array  # (S, 3)
    levels: Array  # (F, S + 2)
    rays: Array  # (S,) each source's; -1 for none
    blocks: Array  # (S, 3, 3) each position's covariance
    misfits: Array  # (F,)
    trust: Array  # (F,) how many snapshots each bin is worth, judging by its misfit
    costs: Array  # (F,)
    Q: Array
    QS: Array

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def excess(self) -> float:
        """The misfit that the snapshots' own scatter does not explain."""
        return max(float(self.misfits.sum()) / len(self.misfits) - 1 / self.bins.snapshots, 0.0)

    @cached_property
    def roughness(self) -> float:
        """From 0 to 1: how much of what is left over is echoes and mismatch, and not noise."""
        return min(max(2 * self.excess**0.5 - 0.6 / self.bins.snapshots**0.5, 0.0), 1.0)

    @cached_property
    def shares(self) -> Array:
        """(S,) each source's share of the sound at the array, in the mean bin."""
        return self.levels[:, :-2].sum(axis=0) / len(self.levels)

    @cached_property
    def leads(self) -> Array:
        """(S,) whether a source is the loudest of a ray."""
        rays = self.rays
        outdone = (rays[:, None] == rays) & (self.shares[:, None] < self.shares)
        return (rays >= 0) & ~outdone.any(axis=1)

    @cached_property
    def separated(self) -> tuple[Array, Array, Array]:
        """See `likelihood.separate`."""
        bins, aperture = self.bins, self.aperture
        data = bins.wavenumbers, bins.rotated, bins.bases, bins.colours
        return separate(aperture.mics, aperture.radius, *data, self.x, self.levels)

    @cached_property
    def counted(self) -> Array:
        """(S,) the clearest sources, as many as the eigenvalues show.

        On a real array each source's mismatch drowns the others, but leaves that count alone.
        """
        counted = np.zeros(len(self), bool)
        if self.roughness > 0.5:
            counted[np.argsort(-self._evidence * (1 + self.leads))[: self.bins.rank]] = True
        return counted

    @cached_property
    def margins(self) -> Array:
        """(S,) each source's evidence over what it needs."""
        return np.where(self.counted, _COUNTED * self._evidence, self._evidence)

    @cached_property
    def _evidence(self) -> Array:
        """(S,) the log-likelihood lost if a source were noise, over what noise rarely reaches."""
        signals, noises, grams = self.separated
        powers, norms = self.levels[:, :-2], grams.diagonal(0, 1, 2).real
        beside = (np.abs(grams) ** 2 @ powers[..., None])[..., 0] / norms - powers * norms
        floors = 1 + np.where(self.leads, SPILL_ON_OBJECT, SPILL) * beside
        ratios = signals.diagonal(0, 1, 2).real / (noises.diagonal(0, 1, 2).real * floors)
        ratios, rest = np.maximum(ratios, 1), len(self.aperture.mics) - len(self)
        evidence = (rest + 1) * np.log((rest + ratios) / (rest + 1)) - np.log(ratios)
        evidence *= self.trust[:, None]
        count, seen = len(powers), self.rays >= 0
        broad = evidence.sum(axis=0) / np.where(seen, needed(count, True), needed(count, False))
        tonal = np.where(seen, needed(1, True), needed(1, False)) + 2 * np.log(count)
        return np.maximum(broad, evidence.max(axis=0) / tonal)

    @cached_property
    def overlaps(self) -> Array:
        """(S, S) from 0 to 1: how alike two sources look to the array, where both sound."""
        grams = np.abs(self.separated[2])
        weights = np.sqrt((self.levels[:, :-2] + 1e-9) / (len(grams) * (self.shares + 1e-9)))
        scaled = weights / grams.diagonal(0, 1, 2)
        return np.einsum("fs,fst,ft->st", scaled, grams**2, scaled)

    def on(self, rays: Array) -> "Fit":
        """The same fit, if its sources belong to these rays."""
        other = replace(self, rays=rays)
        vars(other).update(separated=self.separated, overlaps=self.overlaps)  # which rays leave
        return other

    def keeping(self, kept: Array) -> "Fit":
        """These sources alone; each of the others leaves its power to the one most like it."""
        levels = self.levels.copy()
        for gone in np.flatnonzero(~kept) if kept.any() else ():
            likeness = np.where(kept, self.overlaps[gone], -1)
            levels[:, likeness.argmax()] += likeness.max() * levels[:, gone]
            levels[:, -2] += (1 - likeness.max()) * levels[:, gone]
        levels = levels[:, np.append(kept, [True, True])]
        return fitted(self.aperture, self.bins, self.x[kept], levels, self.rays[kept])


def needed(bins: int, seen: bool) -> float:
    """The evidence that noise rarely reaches when a power is free in each of so many bins."""
    tail = _SEEN if seen else _UNSEEN
    return 0.25 * bins + (0.625 * bins * tail) ** 0.5 + tail


def fitted(
    aperture: Aperture, bins: Bins, x: Array, levels: Array, rays: Array, hold: bool = False
) -> Fit:
    """Refine from these positions and levels. With `hold`, only the levels move."""
    x, levels = np.array(x, order="C"), np.array(levels, order="C")
    turn = 0.0 if hold else 0.7 * aperture.angle(bins.wavenumbers.max())
    sizes = aperture.radius, turn, aperture.nearest, aperture.farthest
    data = bins.wavenumbers, bins.rotated, bins.bases, bins.colours, bins.snapshots
    found = score(aperture.mics, sizes, *data, x, levels, 6 if hold else 12, _TOLERANCE)
    return Fit(aperture, bins, x, levels, rays, *found)


def noise_alone(aperture: Aperture, bins: Bins) -> Fit:
    """The fit that has no source."""
    coloured = bins.bases.size > 0
    levels = np.full((len(bins.indices), 2), [0.5, 0.5] if coloured else [1.0, 0.0])
    return fitted(aperture, bins, np.empty((0, 3)), levels, np.zeros(0, int), hold=True)


def pruned(fit: Fit, threshold: float) -> Fit:
    """Without the sources that lack evidence."""
    while len(fit) and (margins := fit.margins).min() < threshold:
        # Two on one spot take each other's evidence, so of such a pair only the worse goes.
        kept = np.ones(len(fit), bool)
        for source in np.argsort(margins)[: (margins < threshold).sum()]:
            kept[source] = (fit.overlaps[source, ~kept] > 0.1).any()
        fit = fit.keeping(kept)
    return fit
