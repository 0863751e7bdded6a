"""One camera's recent input, and what of it belongs to a window."""

from collections.abc import Callable

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.pipeline.history import History
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.pipeline.transforms import MissingTransform
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.back_projection import size_fault, usable
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.depth_registration import registered, same_lens
from cmfuot_ros.vision.detections import DepthImage, DetectionSet, View
from cmfuot_ros.vision.field_of_view import guessed_camera

_TIMEOUT = 2.0  # s
_PATIENCE = 25  # windows
_MOST_SETS = 1000
_DEPTH_BYTES = 64 << 20


class CameraFeed:
    """The calibration, detections and depth images of the camera `name`."""

    def __init__(self, name: str, history: float) -> None:
        self.camera: Camera | None = None
        self.frame_id = ""
        self.image_size: tuple[int, int] | None = None  # width and height, once an image is seen
        self._depth_camera: tuple[Camera | None, str] = None, ""  # with its frame
        self._name = name
        self._history = history
        self.reset()

    def reset(self) -> None:
        """Forget all but the calibration, which may never be sent again."""
        self._sets: History[DetectionSet] = History(self._history)
        self._depths: History[DepthImage] = History(self._history)
        self._detections = InputMonitor(self._topic("detections"), _TIMEOUT)
        self._depth = InputMonitor(self._topic("depth"), _TIMEOUT)
        self._behind = 0  # how far the last detections lay behind the newest window, on arrival
        self._unpaired = 0  # windows in a row that found no detections
        self._problems: list[Finding] = []

    def add_detections(self, detections: DetectionSet, now: int, newest: int | None) -> None:
        """Take an image's detections, when the `newest` window has that stamp."""
        if not self._detections.alive(now):
            self._unpaired = 0
        self._sets.add(detections.stamp, detections, _MOST_SETS)
        self._detections.heard(detections.stamp, now)
        self._behind = 0 if newest is None else newest - detections.stamp

    def add_depth(self, depth: DepthImage, now: int) -> None:
        self._depths.add(depth.stamp, depth, _DEPTH_BYTES // max(depth.metres.nbytes, 1))
        self._depth.heard(depth.stamp, now)

    def add_depth_camera(self, lens: Camera | None, frame_id: str) -> None:
        """Take the calibration of the depth images."""
        old = self._depth_camera
        # It comes again with every image, and the directions of its pixels are cached by lens.
        if old[1] != frame_id or repr(old[0]) != repr(lens):
            self._depth_camera = lens, frame_id

    def worth_waiting(self, stamp: int, arrived: int, now: int, settings: Settings) -> bool:
        """Whether the window at `stamp` should wait for detections.

        A window's middle is well in the past, so they are usually here. It waits only for a
        detector so slow that nothing would ever be fused otherwise, and only for that one's lag.
        """
        return (
            settings.pairing.tolerance < self._behind / SECOND <= self._history
            and self._detections.alive(now)
            and self._sets.stamps[-1] < stamp
            and now - arrived <= self._behind
        )

    def view(
        self,
        stamp: int,
        pose_of: Callable[[str, int], Pose],
        settings: Settings,
        calibrated: Callable[[int], Pose] | None = None,
    ) -> View | None:
        """What was seen nearest to `stamp`, with the pose that `pose_of` gives for that moment.

        `calibrated` gives the camera's own pose in its place.
        """
        self._problems = []
        tolerance = settings.pairing.tolerance
        if self._depths.stamps and stamp <= self._depths.stamps[-1]:
            self._depths.forget_before(stamp - round(tolerance * SECOND))
        sets = self._sets.near(stamp, tolerance)
        self._unpaired = 0 if sets else self._unpaired + 1
        if settings.camera.fov_deg and not settings.camera.calibration:
            size = settings.camera.size if all(settings.camera.size) else self.image_size
            if size and (self.camera is None or self.camera.size != size):
                self.camera = guessed_camera(size, settings.camera)
        if self.camera is None:
            return None
        for found in sets:
            frame_id = self.frame_id or found.frame_id
            try:
                pose = calibrated(found.stamp) if calibrated else pose_of(frame_id, found.stamp)
            except MissingTransform as error:  # TF can lag, so an earlier image may still do
                self._problems = [self._alone("pose", str(error))]
                continue
            detections, self._problems = usable(found.detections, self.camera, settings)
            if self.image_size and (fault := size_fault(self.image_size, self.camera, settings)):
                self._problems.append(Finding(self._topic("image size"), "warning", fault))
            depth = next(iter(self._depths.near(found.stamp, tolerance)), None)
            if depth and detections and not settings.range.depth_aligned:
                depth = self._aligned(
                    depth, (frame_id, found.frame_id), found.stamp, pose_of, settings
                )
            return View(self.camera, pose, detections, depth, self._name, stamp=found.stamp)
        return None

    def findings(self, now: int, audio: InputMonitor, optional: bool = False) -> list[Finding]:
        """The state of this camera's inputs, and of their pairing with `audio`.

        An `optional` camera is not missed if it has never been heard of.
        """
        state = self._detections.finding(now)
        if self._detections.stamp is None and optional:
            return []
        if not self._detections.alive(now):
            text = f"{state.message}; going on with the array alone"
            return [Finding(state.subject, "warning", text, state.values)]
        findings = [state, *self._problems]
        if self._depth.stamp is not None:
            findings.append(self._depth.finding(now))
        if self.camera is None:
            text = f"waiting for {self._topic('camera_info')}, or set camera.calibration"
            text += " (or camera.fov_deg, which needs an image or camera.size)"
            findings.append(self._alone("camera_info", text))
        if audio.stamp is None or self._detections.stamp is None or not audio.alive(now):
            return findings
        apart = audio.offset - self._detections.offset
        if abs(apart) > self._history:
            text = (
                f"audio and {state.subject} are on different clocks, {abs(apart):.1f} s apart: "
                f"audio is stamped {audio.stamp / SECOND:.1f} s and {state.subject} "
                f"{self._detections.stamp / SECOND:.1f} s. They are not fused. Synchronise the "
                "clocks, or set input.time_offset or camera.time_offset (pairing.history, if one "
                "is only late)"
            )
            findings.append(Finding(self._topic("clocks"), "error", text))
        elif self._unpaired > _PATIENCE:
            text = f"no {state.subject} lie within pairing.tolerance of the sound"
            findings.append(self._alone("pairing", text))
        return findings

    def _aligned(
        self,
        depth: DepthImage,
        frames: tuple[str, str],
        stamp: int,
        pose_of: Callable[[str, int], Pose],
        settings: Settings,
    ) -> DepthImage | None:
        """The depth as the camera, known by either of `frames`, saw it at `stamp`; or None."""
        assert self.camera is not None
        lens, lens_frame = self._depth_camera
        frame = depth.frame_id or lens_frame
        elsewhere = frame not in ("", *frames)
        if lens_frame not in ("", frame):
            lens = None
        if not elsewhere and (lens is None or same_lens(lens, self.camera)):
            return depth
        try:
            if lens is None:
                raise InputError(
                    f"the depth image is in the frame {frame}, not {frames[0]}, and no calibrated "
                    f"CameraInfo of that frame has come on {self._topic('depth_info')}"
                )
            apart = Pose()
            if elsewhere:
                apart = pose_of(frames[0], stamp).inverse() @ pose_of(frame, depth.stamp)
            return registered(depth.in_unit(settings.range.depth_unit), lens, apart, self.camera)
        except InputError as error:
            text = (
                f"{error}; going on without depth. If it is aligned with the image all the same, "
                "set range.depth_aligned"
            )
            self._problems.append(Finding(self._topic("depth alignment"), "warning", text))
            return None

    def _topic(self, name: str) -> str:
        return f"{self._name}/{name}" if self._name else name

    def _alone(self, subject: str, cause: str) -> Finding:
        without = f"without camera {self._name}" if self._name else "with the array alone"
        return Finding(self._topic(subject), "warning", f"{cause}; going on {without}")
