"""The array-only methods that the paper compares with, from a covariance to sources."""

import numpy as np
from scipy.ndimage import maximum_filter
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.steering import NEAREST, steering
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.baselines.fitting import cmf, comet
from cmfuot_ros.baselines.table import SteeringTable
from cmfuot_ros.fusion.results import Source
from cmfuot_ros.fusion.space.grid import Grid

METHODS = ("beamforming", "music", "cmf", "comet")

# Points whose steering vectors are more alike than this lie in one main lobe: they are one source.
_SAME_LOBE = 0.5
_MOST_PEAKS = 5000
_CHI2_95 = 7.815


def locate_with(
    method: str,
    mics: Array,
    grid: Grid,
    covariance: Covariance,
    speed: float,
    count: int | None = None,
) -> list[Source]:
    """The `count` strongest sources by one of `METHODS`; by default, as many as `count_sources`.

    These methods give no uncertainty, so a source's 95% ellipsoid is the array's main lobe.
    """
    if method not in METHODS:
        raise InputError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    if (size := covariance.matrices.shape[1]) != len(mics):
        raise InputError(f"the covariance is of {size} microphones, but the array has {len(mics)}")
    count = count_sources(covariance) if count is None else count
    if not 0 <= count < size:
        raise InputError(f"{size} microphones can locate 0 to {size - 1} sources, not {count}")
    if count == 0:
        return []
    if method in ("cmf", "comet"):
        points, spectra = _fitted_cloud(method, mics, grid, covariance, speed)
        found = cluster(mics, points, spectra, covariance.frequencies, speed, count)
    else:
        values = scanned_map(mics, grid, covariance, speed, count if method == "music" else None)
        found = _peaks(values, mics, grid, covariance, speed, count)
    return [_source(mics, grid, covariance, speed, *estimate) for estimate in found]


def count_sources(covariance: Covariance) -> int:
    """The most eigenvalues of any one frequency that stand clear of the noise."""
    values = np.linalg.eigvalsh(covariance.matrices)[:, ::-1]
    size, snapshots = values.shape[1], covariance.snapshots
    # Sampling spreads the eigenvalues of white noise by the Marchenko-Pastur law: these are their
    # top and their median, as multiples of its power.
    ratio = size / snapshots
    spread, median = (1 + np.sqrt(ratio)) ** 2, max(1, ratio) - min(1, ratio) / 3
    noise = values[:, min(size, snapshots) // 2] / median
    # No real array fits the model well enough to show a source 20 dB below the strongest.
    least = np.maximum(1.25 * spread * noise, values.max() / 100)
    return int((values > least[:, None]).sum(axis=1).max())


def scanned_map(
    mics: Array, grid: Grid, covariance: Covariance, speed: float, subspace: int | None = None
) -> Array:
    """The beamformer gᴴ Σ g / ‖g‖² at every cell, summed over frequencies.

    With `subspace`, it is MUSIC: the share of g that lies in the span of that many eigenvectors,
    which peaks where the usual 1 / (1 - share) does.
    """
    values, cells = np.zeros(grid.size), np.arange(grid.size)
    for matrix, frequency in zip(covariance.matrices, covariance.frequencies, strict=True):
        if subspace is not None:
            signal = np.linalg.eigh(matrix)[1][:, -subspace:]
            matrix = signal @ signal.conj().T
        values += SteeringTable(mics, grid, frequency, speed).scan(matrix, cells)
    return values


def cluster(
    mics: Array, points: Array, spectra: Array, frequencies: Array, speed: float, count: int
) -> list[tuple[Array, Array]]:
    """The centroid and spectrum of the `count` heaviest lobes of a cloud with (n, F) powers."""
    powers = spectra.sum(axis=1)
    if not powers.any():
        return []
    frequency = np.average(frequencies, weights=spectra.sum(axis=0))
    lobes = _lobes(mics, points, np.argsort(-powers), frequency, speed)
    lobes.sort(key=lambda lobe: -powers[lobe].sum())
    return [
        (np.average(points[lobe], axis=0, weights=powers[lobe]), spectra[lobe].sum(axis=0))
        for lobe in lobes[:count]
    ]


def _fitted_cloud(
    method: str, mics: Array, grid: Grid, covariance: Covariance, speed: float
) -> tuple[Array, Array]:
    """Fit each frequency alone. Returns the cells' centres (n, 3) and powers (n, F)."""
    fit = cmf if method == "cmf" else comet
    bins = list(zip(covariance.matrices, covariance.frequencies, strict=True))
    with threadpool_limits(1):  # on small systems, BLAS's threads cost several times over
        fits = [
            fit(SteeringTable(mics, grid, frequency, speed), matrix)
            for matrix, frequency in tqdm(bins, unit=" bins", disable=None, leave=False)
        ]
    used = np.unique(np.concatenate([cells for cells, _ in fits]))
    spectra = np.zeros((len(used), len(fits)))
    for spectrum, (cells, powers) in zip(spectra.T, fits, strict=True):
        spectrum[np.searchsorted(used, cells)] = powers
    return grid.centres(used), spectra


def _peaks(
    values: Array, mics: Array, grid: Grid, covariance: Covariance, speed: float, count: int
) -> list[tuple[Array, Array]]:
    """The map's highest peaks, one a lobe, each with the spectrum that the beamformer hears."""
    cells = np.flatnonzero(values == maximum_filter(values.reshape(grid.shape), 3).ravel())
    points = grid.centres(cells[np.argsort(-values[cells])[:_MOST_PEAKS]])
    frequency = covariance.frequencies.mean()
    found = []
    for lobe in _lobes(mics, points, np.arange(len(points)), frequency, speed)[:count]:
        peak = points[lobe[:1]]
        g = np.hstack([steering(mics, peak, each, speed) for each in covariance.frequencies])
        heard = np.einsum("kf,fkl,lf->f", g.conj(), covariance.matrices, g).real
        found.append((peak[0], heard / np.linalg.norm(g, axis=0) ** 4))
    return found


def _lobes(mics: Array, points: Array, order: Array, frequency: float, speed: float) -> list[Array]:
    """Group the points: the first in `order` that is left takes all that are in its main lobe."""
    g = steering(mics, points, frequency, speed).T
    g /= np.linalg.norm(g, axis=1, keepdims=True)
    lobes = []
    while len(order):
        inside = np.abs(g[order] @ g[order[0]].conj()) ** 2 > _SAME_LOBE
        lobes.append(order[inside])
        order = order[~inside]
    return lobes


def _source(
    mics: Array, grid: Grid, covariance: Covariance, speed: float, position: Array, spectrum: Array
) -> Source:
    distances = np.maximum(np.linalg.norm(position - mics, axis=1), NEAREST)
    wavenumber = 2 * np.pi / speed * np.average(covariance.frequencies, weights=spectrum)
    # A step δ from the peak leaves 1 - δᵀ H δ of the beam's power. The volume bounds the lobe.
    curvature = wavenumber**2 * np.cov(((position - mics) / distances[:, None]).T, bias=True)
    diagonal = np.linalg.norm(grid.upper - grid.lower)
    sharpness = curvature / (1 - _SAME_LOBE)
    lobe = np.linalg.inv(sharpness + np.eye(3) / max(diagonal, *distances) ** 2)
    share = spectrum.sum() * (distances**-2.0).sum() / np.einsum("fkk->", covariance.matrices).real
    return Source(
        position=position,
        covariance=lobe / _CHI2_95 + np.eye(3) * grid.step**2 / 12,
        power=float(spectrum.sum()),
        detection=None,
        # In inverse distance, a lobe as long as the distance reaches to infinity.
        range_observed=bool(np.linalg.eigvalsh(sharpness)[0] * distances.mean() ** 2 > 1),
        spectrum=spectrum,
        confidence=float(min(share, 1.0)),
        disagreement=0.0,
    )
