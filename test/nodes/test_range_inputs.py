"""A lidar, a scanner and Autoware's tracker, over DDS."""

import numpy as np
import soundfile
import yaml
from solids import (
    CAMERA,
    EYE,
    FLOOR,
    LIDAR,
    SCANNER,
    WALL,
    boxed,
    cloud_fields,
    person,
    scan_fields,
    sweep,
    tracked_object,
)

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.clouds import CLOUD_TYPE, SCAN_TYPE
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.objects import OBJECT_TYPES
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.simulation.sound import free_field, noise, with_noise
from cmfuot_ros.vision.detections import DetectionSet

BODY, MOUTH = person(3, 0.5), np.array([[3.05, 0.5, 1.55]])
BOX = Pose(translation=np.array([3.1, 0.5, 0.9])), [0.3, 0.5, 1.8]


def test_the_node_outlives_malformed_input_and_takes_range_and_ids_from_the_rest(rig, tmp_path):
    rng, mics = np.random.default_rng(0), PRESETS["uma8"].positions + [0, 0, 0.8]
    sound = free_field(mics, MOUTH, [noise(rng, 2, 16000)], 16000)
    soundfile.write(tmp_path / "sound.wav", with_noise(rng, sound, 20), 16000, "FLOAT")
    settings = {
        "input": {"source": "file", "file": "sound.wav", "loop": True},
        "array": {"geometry": "uma8", "frame": "array"},
        "search": {"frame": "base", "lower": [0.3, -3, 0.8], "upper": [6, 3, 2], "step": 0.05},
    }
    params = tmp_path / "p.yaml"
    params.write_text(yaml.safe_dump({"/**": {"ros__parameters": settings}}))
    poses = {"array": Pose(translation=mics[0]), "eye": EYE, "lidar": LIDAR, "scanner": SCANNER}
    links = encode_transforms([("base", name, 0, pose) for name, pose in poses.items()])
    rig.repeat("/tf_static", TF_TYPES[0], lambda _: links)
    rig.repeat("camera_info", CAMERA_INFO_TYPE, lambda now: encode_camera(CAMERA, now, "eye"))
    boxes = (boxed(BODY),)
    rig.repeat(
        "detections", DETECTION_TYPES[0], lambda t: encode_detections(DetectionSet(t, "eye", boxes))
    )
    points, faults = sweep([FLOOR, WALL, *BODY]), {"width": 5}
    rig.repeat("points", CLOUD_TYPE, lambda now: cloud_fields(points, now, **faults))
    sources = rig.record("sources")
    rig.start("covariance", "fusion", params=params)
    rig.says("fusion", "points", "a cloud of 5 x 1 points")

    faults.clear()
    assert rig.located(sources, truth=MOUTH, within=0.2)[-1].sources[0].range_observed

    rig.repeat("scan", SCAN_TYPE, lambda now: scan_fields([WALL, *BODY], now))
    items = [tracked_object(*BOX, 7), tracked_object(BOX[0], [-1, 1, 1], 8)]
    rig.repeat(
        "tracked_objects",
        OBJECT_TYPES[1],
        lambda t: {"header": header(t, "base"), "objects": items},
    )
    rig.says("fusion", "scan", "Hz")
    rig.says("fusion", "tracked_objects", "size is negative")
    rig.wait(lambda: [one.detection_id for one in sources[-1].sources] == ["07" * 16])
