"""The settings of the cameras, the detector and the cues for range."""

from dataclasses import dataclass

from cmfuot_ros.settings.limits import FAR
from cmfuot_ros.settings.schema import setting


@dataclass(frozen=True)
class CameraSettings:
    names: tuple[str, ...] = setting(
        str, (), "With several cameras, the namespace of each one's topics, such as front."
    )
    calibration: str = setting(
        str,
        "",
        "A calibration file from ROS, OpenCV or Kalibr, used in place of CameraInfo.",
        path=True,
    )
    fov_deg: float | None = setting(
        float,
        None,
        "With no calibration: the field of view in degrees, used in place of CameraInfo.",
        within=(5, 150),
    )
    fov_across: str = setting(
        str,
        "diagonal",
        "What camera.fov_deg spans. Makers of webcams quote the diagonal.",
        choices=("diagonal", "width", "height"),
    )
    size: tuple[int, ...] = setting(
        int,
        (0, 0),
        "The image's width and height (px), where neither an image nor a calibration gives them.",
        length=2,
        within=(0, 65535),
    )
    rectified: bool = setting(bool, False, "Detections were made in the rectified image.")
    pixel_sigma: float = setting(
        float, 2.0, "Error of a detection's centre (px).", within=(0.01, 1000), live=True
    )
    box_spread: float = setting(
        float,
        1.0,
        "How much of its box a source may be in: 1 is anywhere, 0 is the centre.",
        within=(0, 2),
        live=True,
    )
    box_scale: tuple[float, ...] = setting(
        float,
        (1.0, 1.0),
        "For boxes from a resized crop: image pixel = box pixel * box_scale + box_offset.",
        length=2,
        within=(1e-3, 1e5),
    )
    box_offset: tuple[float, ...] = setting(
        float, (0.0, 0.0), "See camera.box_scale (px).", length=2, within=(-1e5, 1e5)
    )
    time_offset: float = setting(
        float, 0.0, "Added to the camera's stamps (s).", within=(-1e10, 1e10)
    )
    poses: tuple[float, ...] = setting(
        float,
        (),
        "In place of TF, from cmfuot calibrate: each camera's optical frame in the array's frame, "
        "as x, y, z and a quaternion.",
        groups=7,
        within=FAR,
    )


@dataclass(frozen=True)
class DetectorSettings:
    backend: str = setting(
        str, "aruco", "What finds objects.", choices=("aruco", "yolo", "huggingface", "pixels")
    )
    model: str = setting(
        str, "", "A YOLO weights file, or a Hugging Face model. Empty: the back end's default."
    )
    classes: tuple[str, ...] = setting(str, (), "The labels to keep. Empty: all.")
    confidence: float = setting(float, 0.4, "The least score to keep.", within=(0, 1), live=True)
    device: str = setting(str, "cpu", "Where the network runs, such as cpu or cuda:0.")
    dictionary: str = setting(str, "DICT_4X4_50", "The ArUco dictionary.")
    pixels: tuple[float, ...] = setting(
        float, (), "Fixed detections, as x, y, x, y and so on.", groups=2, within=(-1e5, 1e5)
    )


@dataclass(frozen=True)
class RangeSettings:
    depth_sigma: float = setting(
        float,
        0.03,
        "Relative error of the depth image: about 0.03 for RGB-D, 0.15 for a monocular network.",
        within=(1e-4, 1),
        live=True,
    )
    depth_unit: float | None = setting(
        float,
        None,
        "What 1 means in the depth image (m). By default 0.001 if it is 16-bit, else 1.",
        within=(1e-6, 1e3),
        live=True,
    )
    depth_aligned: bool = setting(
        bool, False, "The depth is aligned with the image, whatever its frame and CameraInfo say."
    )
    depth_relative: bool = setting(
        bool, False, "The depth image is inverse depth of unknown scale and shift, as from MiDaS."
    )
    sizes: tuple[str, ...] = setting(
        str, (), "Known heights of classes (m), each as label=height: person=1.7.", live=True
    )
    size_sigma: float = setting(
        float, 0.12, "Relative error of a known height.", within=(1e-3, 1), live=True
    )
    ground_height: float | None = setting(
        float,
        None,
        "The ground's z in the search frame (m). If given, objects are taken to stand on it.",
        within=FAR,
        live=True,
    )
    ground_classes: tuple[str, ...] = setting(
        str, (), "The labels that stand on the ground. Empty: all.", live=True
    )
    ground_sigma: float = setting(
        float, 0.03, "Error of the ground's height (m).", within=(1e-4, 10), live=True
    )


@dataclass(frozen=True)
class PairingSettings:
    tolerance: float = setting(
        float,
        0.3,
        "The most that detections may lie from a window's middle (s).",
        within=(0, 60),
        live=True,
    )
    history: float = setting(
        float, 5.0, "How long camera input is kept for audio that is late (s).", within=(0.1, 120)
    )
