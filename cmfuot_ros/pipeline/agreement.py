"""Whether the cameras and the array agree, judged over many windows."""

from collections import deque

import numpy as np

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.drift import Drift
from cmfuot_ros.calibration.placement import Misplacement, agreed_misplacement, misplacement
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.fusion.results import Result
from cmfuot_ros.settings import Settings

_WINDOWS = 30
_LASTING = 0.7  # share of those windows
_SIGMAS = 3.0
_TESTS = 5
_SOON, _SELDOM = 1, 64  # windows between tests, each of which costs about as much as a window
_ADVICE = (
    "check both poses in TF, the camera's calibration and the order of the channels. If a mount "
    "has moved, record a walk and run cmfuot calibrate"
)


class Agreement:
    """Remembers the last windows that had both sources and detections."""

    def __init__(self) -> None:
        self._sigmas: deque[float] = deque(maxlen=_WINDOWS)  # NaN where no source was seen
        self._causes: deque[Misplacement | None] = deque(maxlen=_TESTS)
        self._named: list[Finding] = []
        self._drift = Drift()
        self._wait, self._rest, self._tries = 0, _SOON, 0

    def add(self, result: Result, detections: int) -> None:
        if result.sources and detections:
            seen = [item.disagreement for item in result.sources if item.detection is not None]
            self._sigmas.append(float(np.median(seen)) if seen else np.nan)

    def inspect(self, frame: Frame, result: Result, settings: Settings, array_pose: Pose) -> None:
        """Now and then, test why the sound of a frame is not where the cameras put it."""
        self._drift.add(frame, result, array_pose)
        self._wait -= 1
        moving = any(one.course and one.course.moving for one in frame.sources)
        if self._wait > 0 or not len(frame.rays) or moving:  # which smears the covariance
            return
        seen = [source for source in result.sources if source.detection is not None]
        agreed = len(seen) == len(result.sources) and all(s.disagreement < _SIGMAS for s in seen)
        cause = None if seen and agreed else misplacement(frame, settings, array_pose)
        if cause or seen:  # silence and hidden sources speak for neither side
            self._causes.append(cause)
        self._named = agreed_misplacement(self._causes, settings)
        news = bool(cause) != bool(self._named) and (cause or seen) and self._tries < _TESTS
        self._tries = self._tries + 1 if news else 0
        self._rest = _SOON if news else min(2 * self._rest, _SELDOM)
        self._wait = self._rest

    def findings(self) -> list[Finding]:
        return [*self._lasting(), *self._named]

    def _lasting(self) -> list[Finding]:
        sigmas = np.array(self._sigmas)
        if not len(sigmas):
            return []
        apart, unseen = sigmas[sigmas > _SIGMAS], np.isnan(sigmas).sum()
        if len(apart) + unseen < _LASTING * _WINDOWS:
            if angle := self._drift.angle:
                text = (
                    f"sound and sight have drifted apart: sounds lie {np.degrees(angle):.0f}° or "
                    "more beside their objects. Record a walk, and run cmfuot calibrate"
                )
                return [Finding("agreement", "warning", text)]
            return [Finding("agreement", "ok", "no lasting disagreement between camera and array")]
        if len(apart) > unseen:
            text = f"camera and array disagree by {np.median(apart):.0f} standard deviations:"
        else:
            text = (
                "camera and array disagree: no sound comes from any detected object. Unless the "
                "source is hidden,"
            )
        return [Finding("agreement", "warning", f"{text} {_ADVICE}")]
