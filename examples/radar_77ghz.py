"""A 77 GHz receiving array and a camera locate three emitters, through the same Localizer.

    python examples/radar_77ghz.py

The method needs only a covariance and the speed of the waves. The emitters are simulated as
uncorrelated, like other vehicles' radars; echoes of one transmitter are not.
"""

import numpy as np
from numpy.typing import NDArray

from cmfuot_ros import Covariance, Grid, Localizer, Rays

LIGHT, FREQUENCY = 299_792_458.0, 77e9
SNAPSHOTS, SNR_DB, RAY_SIGMA = 256, 10.0, 2e-3

# x is forward. The 32 antennas are scattered over a board of 8 by 5 cm in the bumper, too small to
# tell range by itself, and the camera is behind the windscreen.
ANTENNAS = np.random.default_rng(77).uniform((0, -0.04, 0.475), (0, 0.04, 0.525), (32, 3))
CAMERA = np.array([-1.5, 0.0, 1.4])
VOLUME = Grid((3.0, -3.0, 0.0), (10.0, 3.0, 1.5), 0.05)
EMITTERS = np.array([[4.6, -1.3, 0.55], [6.2, 0.4, 0.7], [8.1, 2.0, 0.5]])
SILENT = np.array([[5.5, 1.4, 0.9]])  # the camera sees this object too


def receive(rng: np.random.Generator) -> Covariance:
    """The covariance of the antennas' complex baseband samples."""

    def gaussian(rows: int) -> NDArray[np.complex128]:
        return rng.standard_normal((rows, 2 * SNAPSHOTS)).view(complex) / np.sqrt(2)

    distances = np.linalg.norm(ANTENNAS[:, None] - EMITTERS, axis=2)
    steering = np.exp(-2j * np.pi * FREQUENCY * distances / LIGHT) / distances
    samples = steering @ gaussian(len(EMITTERS))
    samples += samples.std() * 10 ** (-SNR_DB / 20) * gaussian(len(ANTENNAS))
    return Covariance([samples @ samples.conj().T / SNAPSHOTS], [FREQUENCY], SNAPSHOTS)


def look(rng: np.random.Generator) -> Rays:
    """The camera's lines of sight to every object."""
    offsets = np.vstack([EMITTERS, SILENT]) - CAMERA
    directions = rng.normal(offsets / np.linalg.norm(offsets, axis=1, keepdims=True), RAY_SIGMA)
    return Rays([CAMERA] * len(offsets), directions, [RAY_SIGMA] * len(offsets))


def main() -> None:
    rng = np.random.default_rng(0)
    localizer = Localizer(ANTENNAS, VOLUME, speed_of_sound=LIGHT)
    for source in localizer.locate(receive(rng), look(rng)).sources:
        x, y, z = source.position
        error = np.linalg.norm(EMITTERS - source.position, axis=1).min()
        print(f"object {source.detection} at ({x:.2f}, {y:.2f}, {z:.2f}) m, {error:.2f} m off")


if __name__ == "__main__":
    main()
