"""The paper's criterion, covariance matrix fitting (CMF): ‖G diag(P 1) Gᴴ - Σ‖² in each bin."""

from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.jit import kernel
from cmfuot_ros.fusion.criteria.scaled_bins import Bins
from cmfuot_ros.fusion.space.beams import beam_powers, unit_steering

f32 = np.float32
_NULL = 1e-3  # the deepest that single precision resolves beside a known source


class Entries(NamedTuple):
    """The entries of a plan that hold mass."""

    points: Array  # (W, 3) from the array's centre
    columns: Array  # (W,)
    masses: Array  # (F, W) power at 1 m, as a share of each bin's scale
    strengths: Array  # (F, W) the same, as the criterion weighed it
    objective: float
    lam: float
    mu: float


class CovarianceFit:
    """CMF over W entries, for the solver.

    Args:
        u, norms: from `unit_steering`.
        slopes: (F, W) at the current plan.
        noise: 0 for the paper's criterion, or 1/K to let white noise of any power fit for free.
    """

    def __init__(self, u: Array, norms: Array, slopes: Array, noise: float = 0.0) -> None:
        self._u, self._norms, self._noise = u, norms, noise
        self.slopes = np.array(slopes, float, order="C")
        self.curvatures = 2 * norms**2 * (1 - noise)

    def move(self, entry: int, changes: Array) -> None:
        _move(self._u, self._norms, self._noise, entry, changes, self.slopes)


class Residual:
    """CMF of what a model leaves unexplained, at these `points`.

    The data and the steering are whitened by the model, so that a weak source counts beside a loud
    one, and a gain changes nothing. `forms` (2, F, K, K) are Q S Q and Q, for the data S and the
    model's inverse Q. With None the model is white noise, and this is the paper's criterion with
    the noise's power left free. `trust` is how many snapshots a bin is worth, and a source needs
    the log-likelihood `needed`.
    """

    def __init__(
        self,
        mics: Array,
        bins: Bins,
        points: Array,
        forms: Array | None,
        trust: float,
        needed: float,
    ) -> None:
        self._mics, self._bins, self._points, self._forms = mics, bins, points, forms
        if forms is None:
            heard, self.norms = beam_powers(mics, points, bins.wavenumbers, bins.matrices)
            self._expected, self.pulls = None, heard - 1
        else:
            both = np.tile(bins.wavenumbers, 2), forms.reshape(-1, len(mics), len(mics))
            powers, self.norms = beam_powers(mics, points, *both)
            heard, expected = powers.reshape(2, len(bins.indices), -1)
            self._expected = np.maximum(expected, _NULL)
            self.pulls = heard / self._expected - 1
        # A small pull z adds z² trust / 2 to the log-likelihood, and gains z². So at this floor a
        # cell has 60% of what is needed, and refinement may find the rest.
        self.scatter, self.floor = trust**-0.5, 1.2 * needed / trust

    def among(self, chosen: Array) -> CovarianceFit:
        u = unit_steering(self._mics, self._points[chosen], self._bins.wavenumbers)[0]
        ones, slopes = np.ones(len(chosen)), -2 * self.pulls[:, chosen]
        if self._forms is None:
            return CovarianceFit(u, ones, slopes, 1 / len(self._mics))
        roots = np.linalg.cholesky(self._forms[1]).conj().swapaxes(1, 2).astype(np.complex64)
        turned = roots @ (u[:, 0] + 1j * u[:, 1])
        parts = np.stack([turned.real, turned.imag], axis=1)
        return CovarianceFit(parts / np.sqrt((parts**2).sum((1, 2), keepdims=True)), ones, slopes)

    def gains(self, cells: Array) -> Array:
        """(F, W) or (W,): these cells' mass for a power of 1 at 1 m."""
        return self.norms[cells] * (1 if self._expected is None else self._expected[:, cells])


@kernel
def _move(u: Array, norms: Array, noise: float, m: int, changes: Array, slopes: Array) -> None:
    """Entries m and w have the second derivative 2 ‖gₘ‖² ‖g_w‖² (|uₘᴴ u_w|² - noise)."""
    count = len(norms)
    re, im = np.empty(count, f32), np.empty(count, f32)
    for f in range(len(u)):
        if changes[f] == 0:
            continue
        re[:], im[:] = 0, 0
        for k in range(u.shape[2]):
            ur, ui = u[f, 0, k], u[f, 1, k]
            a, b = ur[m], ui[m]
            for w in range(count):
                re[w] += a * ur[w] + b * ui[w]
                im[w] += a * ui[w] - b * ur[w]
        scale = 2 * norms[m] * changes[f]
        for w in range(count):
            slopes[f, w] += scale * norms[w] * (re[w] * re[w] + im[w] * im[w] - noise)
