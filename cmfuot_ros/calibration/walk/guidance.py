"""Where else to stand."""

from __future__ import annotations

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.calibration.walk.adjustment import Fit
from cmfuot_ros.vision.camera import Camera

_WANTED = 15  # stops; the errors fall slowly after that
_DEPTH = 1.6  # the far stops' range over the near ones', for parallax to tell a shift from a turn


def where_else(fit: Fit, used: Array, camera: Camera) -> list[str]:
    """What the `used` stops lack, as things to do."""
    if not used.any():
        return []
    x, y = (camera.project(fit.stops.looks.directions[used]) / camera.size).T
    lacking = {
        "at the picture's left edge": x < 0.3,
        "at the picture's right edge": x > 0.7,
        "high in the picture": y < 0.4,
        "low in the picture": y > 0.6,
    }
    advice = []
    if places := [place for place, there in lacking.items() if not there.any()]:
        advice.append(f"hold the source {', and '.join(places)}")
    near, far = np.quantile(np.exp(fit.own[used, 2]), [0.1, 0.9])
    if far < _DEPTH * near:
        advice.append("stand both nearer to the camera and further from it, by half or more")
    if (count := len(np.unique(fit.stops.places[used]))) < _WANTED:
        advice.append(f"stop at {20 - count} more places")
    return advice
