"""The standard scene, modelled on the paper's experiment, in frame `map`.

The sources and the camera stand where the public code of the paper's authors puts them.
"""

import numpy as np

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.vision.rays import Rays

MICS_FILE = share_path("config/demo_array.csv")
MICS = np.loadtxt(MICS_FILE, delimiter=",", skiprows=1)
SOURCES = np.array(
    [[0.93, 0.65, 1.12], [-0.22, 0.0, 1.31], [0.31, -0.445, 1.58], [-0.05, -0.995, 1.23]]
)
CAMERA = np.array([0.07, -3.0, 0.9])
GRID = Grid((-1.2, -1.1, 1.0), (1.2, 0.9, 1.7), 0.02)
FREQUENCY = 4000.0
SNAPSHOTS = 513
RAY_SIGMA = 3e-3


def mics_at(distance: float) -> Array:
    """The array, moved along x to the plane x = -distance."""
    return MICS + [3.0 - distance, 0.0, 0.0]


def moved_sources(rng: np.random.Generator) -> Array:
    """The four sources, each moved by up to 6 cm per axis, so that none favours the grid."""
    return SOURCES + rng.uniform(-0.06, 0.06, SOURCES.shape)


def noise_power(mics: Array, sources: Array, powers: Array, snr_db: float) -> float:
    """The noise that lies `snr_db` below the sources' summed power at the mean microphone."""
    gains = np.linalg.norm(mics[:, None] - sources, axis=2) ** -2.0
    return float((gains @ powers).mean() / 10 ** (snr_db / 10))


def draw_covariance(
    rng: np.random.Generator,
    sources: Array = SOURCES,
    snr_db: float = 10.0,
    *,
    mics: Array = MICS,
    powers: Array | None = None,
    frequencies: tuple[float, ...] = (FREQUENCY,),
    snapshots: int = SNAPSHOTS,
    speed: float = 343.0,
) -> Covariance:
    """A sample covariance of uncorrelated Gaussian sources, with these powers at each frequency."""

    def gaussian(rows: int) -> Array:
        return rng.standard_normal((rows, 2 * snapshots)).view(complex) / np.sqrt(2)

    powers = np.ones(len(sources)) if powers is None else np.asarray(powers)
    noise = noise_power(mics, sources, powers, snr_db)
    matrices = []
    for frequency in frequencies:
        gains = steering(mics, sources, frequency, speed) * np.sqrt(powers)
        x = gains @ gaussian(len(sources)) + np.sqrt(noise) * gaussian(len(mics))
        matrices.append(x @ x.conj().T / snapshots)
    return Covariance(matrices, frequencies, snapshots)


def draw_rays(
    rng: np.random.Generator,
    objects: Array = SOURCES,
    camera: Array = CAMERA,
    sigma: float = RAY_SIGMA,
) -> Rays:
    """Rays from the camera to these objects, with `sigma` radians of noise per axis."""
    directions = np.reshape(objects, (-1, 3)) - camera
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    noise = rng.normal(0.0, sigma, directions.shape)
    noise -= directions * (noise * directions).sum(axis=1, keepdims=True)
    count = len(directions)
    return Rays(np.tile(camera, (count, 1)), directions + noise, np.full(count, sigma))
