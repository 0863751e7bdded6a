"""The speed of sound at which the sources that a large array hears lie on the cameras' rays."""

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.calibration.causes import SPEED_DOUBT
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.fusion.localizer import Localizer
from cmfuot_ros.fusion.space.grid import Grid
from cmfuot_ros.vision.rays import Rays

_SLOWNESSES = np.linspace(0.9, 1.12, 221)  # air from 85 to -40 °C
_STATED = 100  # where 1 is among them
_SMALLEST = 0.15  # rms radius (m). Echoes draw a smaller array's angles towards its axis by as much
_PATH_ERROR = 1.5e-3  # what echoes do to each way in which a wave can tilt or curve (m)
_OFF = 14.0  # χ² of a source that is not on a ray: one in a thousand, for two coordinates
_GAIN = 16.0  # in χ²: four standard deviations
# What echoes do averages out over this many bins. At one, a measured array seemed 3.9% off.
_BROAD, _NARROW_DOUBT = 8, 0.045
_FEWEST = 2  # one source off its ray is as well explained by an error in a pose


def sighted_slowness(frame: Frame, near: Array) -> float | None:
    """How many times as long as stated sound takes to cross the array, if that is beyond doubt.

    The sources are sought about the places `near` (N, 3).
    """
    mics, rays = frame.mics, frame.rays
    if len(near) < _FEWEST or len(mics) < 8 or np.sqrt(mics.var(axis=0).sum()) < _SMALLEST:
        return None
    blind = Rays(np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0))
    margin = 0.15 * np.linalg.norm(near - mics.mean(axis=0), axis=1).max()
    grid = Grid(near.min(axis=0) - margin, near.max(axis=0) + margin, margin / 20)
    localizer = Localizer(mics, grid, frame.speed_of_sound)
    sources = localizer.locate(frame.window.covariance, blind).sources
    if len(sources) < _FEWEST:
        return None
    misses = np.array([_misses(*_places(mics, source.position), rays) for source in sources])
    nearest = misses.min(axis=2)
    best = int(np.minimum(nearest, _OFF).sum(axis=0).argmin())
    on = nearest[:, best] < _OFF / 2
    objects = set(misses[on, best].argmin(axis=1).tolist())
    if len(objects) < max(_FEWEST, 0.7 * min(len(sources), len(rays))):
        return None
    gain = np.minimum(nearest[:, _STATED], _OFF).sum() - np.minimum(nearest[:, best], _OFF).sum()
    slowness = float(_SLOWNESSES[best])
    inside = 0 < best < len(_SLOWNESSES) - 1
    doubt = SPEED_DOUBT if len(frame.window.covariance.frequencies) >= _BROAD else _NARROW_DOUBT
    return slowness if inside and gain > _GAIN and abs(slowness - 1) > doubt else None


def _places(mics: Array, heard_at: Array) -> tuple[Array, Array]:
    """Where the same arrivals put a source at each slowness (S, 3), and its covariances."""
    paths = np.linalg.norm(heard_at - mics, axis=1) / _SLOWNESSES[:, None]
    places = np.tile(heard_at, (len(paths), 1))
    for _ in range(4):
        offsets = places[:, None] - mics
        distances = np.linalg.norm(offsets, axis=2) + 1e-9
        slopes = offsets / distances[..., None]
        slopes -= slopes.mean(axis=1, keepdims=True)
        # What the array cannot tell at all stays within about a metre.
        inverses = np.linalg.inv(slopes.swapaxes(1, 2) @ slopes + _PATH_ERROR**2 * np.eye(3))
        places += np.einsum("sxy,sky,sk->sx", inverses, slopes, paths - distances)
    return places, _PATH_ERROR**2 * inverses


def _misses(places: Array, covariances: Array, rays: Rays) -> Array:
    """χ² (S, N) of each place against each ray."""
    across = np.linalg.svd(rays.directions[:, None])[2][:, 1:]
    offsets = places[:, None] - rays.origins
    along = np.einsum("snx,nx->sn", offsets, rays.directions)
    sides = rays.extents @ across.swapaxes(1, 2)
    angles = sides.swapaxes(1, 2) @ sides / 3 + rays.sigmas[:, None, None] ** 2 * np.eye(2)
    spreads = np.einsum("nax,sxy,nby->snab", across, covariances, across)
    spreads += along[..., None, None] ** 2 * angles
    gaps = np.einsum("nax,snx->sna", across, offsets)
    squares = (gaps * np.linalg.solve(spreads, gaps[..., None])[..., 0]).sum(axis=2)
    return np.where(along > 0, squares, np.inf)
