"""A depth camera beside an uncalibrated webcam, over DDS."""

import numpy as np
import soundfile
import yaml

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.images import IMAGE_TYPE, encode_image
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.simulation.sound import free_field, noise, with_noise
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, DetectionSet

WEBCAM = Camera(160, 120, [[100, 0, 79.5], [0, 100, 59.5], [0, 0, 1]])  # 90° on its diagonal
WIDE = Camera(212, 120, [[80, 0, 105.5], [0, 80, 59.5], [0, 0, 1]])
EYE, RANGER = (Pose.look_at([0, left, 0.06], [1, left, 0.06]) for left in (0, 0.3))
SPEAKER = np.array([[2.5, -1.0, 0.8]])


def test_depth_waits_for_the_camera_info_beside_it_and_a_resized_image_is_named(rig, tmp_path):
    rng = np.random.default_rng(0)
    sound = free_field(PRESETS["uma8"].positions, SPEAKER, [noise(rng, 2, 16000)], 16000)
    soundfile.write(tmp_path / "sound.wav", with_noise(rng, sound, 20), 16000, "FLOAT")
    settings = {
        "input": {"source": "file", "file": "sound.wav", "loop": True},
        "array": {"geometry": "uma8", "frame": "array"},
        "camera": {"fov_deg": 90, "size": [160, 120]},
        "search": {"lower": [0.3, -3, 0], "upper": [6, 3, 2], "step": 0.05},
    }
    (params := tmp_path / "p.yaml").write_text(
        yaml.safe_dump({"/**": {"ros__parameters": settings}})
    )
    depth = np.full((120, 212), 5000, "<u2")
    x, y = WIDE.project(RANGER.inverse().apply(SPEAKER))[0].round().astype(int)
    depth[y - 5 : y + 6, x - 5 : x + 6] = 2500
    raw = {"height": 120, "width": 212, "encoding": "16UC1", "data": depth.view(np.uint8).ravel()}
    boxes = (Detection(tuple(WEBCAM.project(EYE.inverse().apply(SPEAKER))[0]), (14, 14)),)
    links = encode_transforms([("array", "eye", 0, EYE), ("array", "ranger", 0, RANGER)])
    rig.repeat("/tf_static", TF_TYPES[0], lambda _: links)
    rig.repeat("/ranger/image", IMAGE_TYPE, lambda now: raw | {"header": header(now, "ranger")})
    rig.repeat(
        "detections",
        DETECTION_TYPES[0],
        lambda now: encode_detections(DetectionSet(now, "eye", boxes)),
    )
    sources = rig.record("sources")
    rig.start("covariance", params=params)
    rig.processes.start("fusion", ["--params-file", str(params), "-r", "depth:=/ranger/image"])
    rig.says("fusion", "depth alignment", "no calibrated CameraInfo")

    rig.repeat(
        "/ranger/camera_info", CAMERA_INFO_TYPE, lambda now: encode_camera(WIDE, now, "ranger")
    )
    assert rig.located(sources, truth=SPEAKER, within=0.15)[-1].sources[0].range_observed

    rig.repeat("image", IMAGE_TYPE, lambda now: encode_image(np.zeros((60, 80, 3)), now, "eye"))
    rig.says("fusion", "image size", "80 x 60, but the calibration is for 160 x 120")
