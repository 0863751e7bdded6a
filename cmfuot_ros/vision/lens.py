"""Lens models: from directions to the normalised image plane, and back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError

# How many coefficients each model may have, in OpenCV's order. Drivers pad with zeros, and some
# call every pinhole lens plumb_bob.
_PINHOLE_COUNTS = (4, 5, 8, 12, 14)
_COUNTS = {
    "plumb_bob": _PINHOLE_COUNTS,
    "rational_polynomial": _PINHOLE_COUNTS,
    "equidistant": (4,),
}
_NUDGE = 1e-7
_NUDGES = _NUDGE * np.array([[0], [1], [1j]])


@dataclass(frozen=True, eq=False)
class Lens:
    """A distortion model. Points on the image plane are complex numbers, x + jy."""

    fisheye: bool
    coefficients: Array  # (14,)

    @classmethod
    def of(cls, model: str, distortion: Array) -> Lens:
        given = checked("the distortion coefficients", distortion, (None,))
        if model not in _COUNTS:
            raise InputError(
                f"the distortion model {model!r:.40} is not supported: use {', '.join(_COUNTS)}"
            )
        counts = _COUNTS[model]
        if 0 < len(given) < counts[0] or given[counts[-1] :].any():
            raise InputError(
                f"{model} takes {' or '.join(map(str, counts))} distortion coefficients, "
                f"not {len(given)}"
            )
        return cls(model == "equidistant", np.pad(given[:14], (0, 14 - len(given[:14]))))

    def to_plane(self, directions: Array) -> Array:
        """Where (N, 3) directions land; NaN for those beyond the lens's reach."""
        across = directions[:, 0] + 1j * directions[:, 1]
        angles = np.arctan2(np.abs(across), directions[:, 2])
        ideal = self._ideal_radius(angles) * np.exp(1j * np.angle(across))
        seen = (angles <= self._profile[0][-1]) & directions.any(axis=1)
        return np.where(seen, self._distort(ideal), complex(np.nan, np.nan))

    def from_plane(self, points: Array) -> Array:
        """The (N, 3) unit directions that land nearest to these points.

        OpenCV's fixed-point iteration diverges on strong lenses. Newton's method does not, once
        the radial profile has put it on the right branch.
        """
        ideal = points
        if self.distorts:
            angles, radii = self._profile
            start = self._ideal_radius(np.interp(np.abs(points), radii, angles))
            ideal = start * np.exp(1j * np.angle(points))
            for _ in range(20):
                landed, right, down = self._distort(ideal + _NUDGES)
                miss = points - landed
                if not (np.abs(miss) > 1e-10).any():
                    break
                along_x, along_y = (right - landed) / _NUDGE, (down - landed) / _NUDGE
                step = (miss.conj() * along_y).imag + 1j * (along_x.conj() * miss).imag
                ideal = ideal + step / (along_x.conj() * along_y).imag
        angles = np.abs(ideal) if self.fisheye else np.arctan(np.abs(ideal))
        across = np.sin(angles) * np.exp(1j * np.angle(ideal))
        return np.column_stack([across.real, across.imag, np.cos(angles)])

    @cached_property
    def distorts(self) -> bool:
        return bool(self.coefficients.any())

    @cached_property
    def _terms(self) -> list[float]:
        return self.coefficients.tolist()

    @cached_property
    def _profile(self) -> tuple[Array, Array]:
        """Angles off the axis and their radii in the image, up to where the model folds back."""
        angles = np.linspace(0, np.radians(179 if self.fisheye else 89), 2048)
        ideal = self._ideal_radius(angles)
        radii = ideal * self._radial_gain(ideal**2)
        end = np.append(np.diff(radii) > 0, False).argmin() + 1
        return angles[:end], radii[:end]

    def _ideal_radius(self, angles: Array) -> Array:
        return angles if self.fisheye else np.tan(angles)

    def _radial_gain(self, r2: Array) -> Array:
        k = self._terms
        if self.fisheye:
            return 1 + r2 * (k[0] + r2 * (k[1] + r2 * (k[2] + r2 * k[3])))
        above = 1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))
        return above / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7]))) if any(k[5:8]) else above

    def _distort(self, ideal: Array) -> Array:
        if not self.distorts:
            return ideal
        r2 = ideal.real**2 + ideal.imag**2
        points = ideal * self._radial_gain(r2)
        if self.fisheye:
            return points
        p1, p2 = self._terms[2:4]
        s1, s2, s3, s4, tilt_x, tilt_y = self._terms[8:]
        if p1 or p2:  # tangential
            points += (p2 - 1j * p1) * ideal**2 + 2 * (p2 + 1j * p1) * r2
        if any(self._terms[8:]):  # a thin prism, then a tilted sensor
            points += (s1 + 1j * s3) * r2 + (s2 + 1j * s4) * r2**2
            x, y = points.real, points.imag
            (cx, cy), (sx, sy) = np.cos([tilt_x, tilt_y]), np.sin([tilt_x, tilt_y])
            points = (cx * x + 1j * (cy * y - sx * sy * x)) / (sy * x - cy * sx * y + cx * cy)
        return points
