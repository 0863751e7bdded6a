"""Whether the cameras and the array agree, judged over many windows."""

from collections import deque

import numpy as np

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.fusion.results import Result

_WINDOWS = 30
_LASTING = 0.7  # share of those windows
_SIGMAS = 3.0
_ADVICE = "check both poses in TF, the camera's calibration and the order of the channels"


class Agreement:
    """Remembers the last windows that had both sources and detections."""

    def __init__(self) -> None:
        self._sigmas: deque[float] = deque(maxlen=_WINDOWS)  # NaN where no source was seen

    def add(self, result: Result, detections: int) -> None:
        if result.sources and detections:
            seen = [item.disagreement for item in result.sources if item.detection is not None]
            self._sigmas.append(float(np.median(seen)) if seen else np.nan)

    def findings(self) -> list[Finding]:
        sigmas = np.array(self._sigmas)
        if not len(sigmas):
            return []
        apart, unseen = sigmas[sigmas > _SIGMAS], np.isnan(sigmas).sum()
        if len(apart) + unseen < _LASTING * _WINDOWS:
            return [Finding("agreement", "ok", "no lasting disagreement between camera and array")]
        if len(apart) > unseen:
            text = f"camera and array disagree by {np.median(apart):.0f} standard deviations:"
        else:
            text = (
                "camera and array disagree: no sound comes from any detected object. Unless the "
                "source is hidden,"
            )
        return [Finding("agreement", "warning", f"{text} {_ADVICE}")]
