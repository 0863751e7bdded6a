"""Cameras as drivers publish them, from a bag to rays and findings."""

import numpy as np
import pytest
from recordings import START, audio, hiss, mounts, sightings

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.bags.cameras import BagCamera
from cmfuot_ros.bags.inputs import Inputs
from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.images import IMAGE_TYPE, encode_image
from cmfuot_ros.pipeline.inputs import InputMonitor
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.pipeline.transforms import TransformBuffer
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.back_projection import rays_from_views
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, DetectionSet

COLOUR = Camera(1280, 720, [[910, 0, 639.5], [0, 910, 359.5], [0, 0, 1]])
WIDE = Camera(848, 480, [[425, 0, 423.5], [0, 425, 239.5], [0, 0, 1]])
FISHEYE = Camera(512, 512, [[250, 0, 256], [0, 250, 256], [0, 0, 1]], (0.02, 0, 0, 0), "fisheye")
EYE = Pose.look_at([0, 0, 1], [1, 0, 1])
NEXT_TO_IT, ASIDE = (
    Pose.look_at([0, 0.015, 1], [1, 0.015, 1]),
    Pose.look_at([0.2, 0.4, 1], [3, 0, 1]),
)
THING = np.array([2.4, -1.2, 1.1])  # the middle of a panel 0.3 m square, before a wall at x = 5.4
RANGE = np.linalg.norm(THING - EYE.translation)


def message(kind, fields):
    return fill(store_of(kind), kind, fields)


def info(camera, frame, **changes):
    return message(CAMERA_INFO_TYPE, encode_camera(camera, START, frame) | changes)


def image(width, height):
    return message(IMAGE_TYPE, encode_image(np.zeros((height, width, 3)), START, "colour"))


def depth(*arguments, **options):
    return message(IMAGE_TYPE, depth_fields(*arguments, **options))


def depth_fields(lens, pose, frame, per_metre=1000):
    local = lens.directions(np.indices(lens.size).T)
    steps = pose.rotate(local / local[:, 2:])
    near, far = ((x - pose.translation[0]) / steps[:, 0] for x in (THING[0], 5.4))
    hit = (np.abs(pose.translation + near[:, None] * steps - THING) < 0.15).all(axis=1)
    counts = (per_metre * np.where(hit, near, far)).clip(0, 65535).astype("<u2")
    fields = encode_image(np.zeros((lens.height, lens.width, 3)), START, frame)
    raw = {"encoding": "16UC1", "step": 2 * lens.width, "data": counts.view(np.uint8)}
    return fields | raw


def seen(values=None, poses=None, **messages):
    """The rays of one window and the warnings, given each input's message."""
    volume = {"search.lower": [0.3, -3, 0], "search.upper": [6, 3, 2]}
    settings, transforms = Settings().updated(volume | (values or {})), TransformBuffer()
    for frame, pose in ({"colour": EYE} | (poses or {})).items():
        transforms.add("base", frame, START, pose, static=True)
    box = Detection(tuple(COLOUR.project(EYE.inverse().apply(THING))[0]), (114, 114))
    found = message(DETECTION_TYPES[0], encode_detections(DetectionSet(START, "colour", (box,))))
    messages = {"detections": found, "camera_info": info(COLOUR, "colour")} | messages
    inputs = Inputs({("", role): role for role in messages}, messages, [])
    pipeline = Pipeline(settings, transforms)
    for role, handle in BagCamera("", inputs, settings, pipeline, None, False).handlers.items():
        if role in messages:
            handle(messages[role], START)
    feed = pipeline.feeds[""]
    view = feed.view(START, lambda frame, at: transforms.lookup("base", frame, at), settings)
    rays, findings = rays_from_views([view] if view else [], settings)
    findings += feed.findings(START, InputMonitor("audio", 1))
    return rays, " ".join(one.message for one in findings if one.level != "ok")


@pytest.mark.parametrize(
    ("lens", "pose", "frame"),
    [(WIDE, NEXT_TO_IT, "d"), (WIDE, EYE, "colour"), (WIDE, ASIDE, "d"), (FISHEYE, ASIDE, "d")],
    ids=["wider", "wider, in the same frame", "apart and turned", "fisheye"],
)
def test_depth_from_another_lens_is_registered(lens, pose, frame):
    rays, warnings = seen(
        poses={frame: pose}, depth=depth(lens, pose, frame), depth_info=info(lens, frame)
    )
    assert (rays.ranges[0], warnings) == (pytest.approx(RANGE, abs=0.01), "")


@pytest.mark.parametrize(
    ("poses", "lens", "cause"),
    [
        ({"d": NEXT_TO_IT}, {}, "no calibrated CameraInfo"),
        ({"d": NEXT_TO_IT}, {"depth_info": info(WIDE, "d", k=None, p=None)}, "no calibrated"),
        ({"d": NEXT_TO_IT}, {"depth_info": info(COLOUR, "colour")}, "no calibrated CameraInfo"),
        ({"d": NEXT_TO_IT}, {"depth_info": info(FISHEYE, "d")}, "848 x 480, but its calibration"),
        ({}, {"depth_info": info(WIDE, "d")}, "TF has no frame 'd'"),
    ],
)
def test_depth_that_cannot_be_registered_gives_no_range_and_says_why(poses, lens, cause):
    rays, warnings = seen(poses=poses, depth=depth(WIDE, NEXT_TO_IT, "d"), **lens)
    assert rays.ranges[0] == 0 and cause in warnings and "range.depth_aligned" in warnings


def test_aligned_depth_may_have_another_frame_s_name_and_another_unit():
    small = Camera(320, 180, [[227.5, 0, 159.5], [0, 227.5, 89.5], [0, 0, 1]])
    values, fine = {"range.depth_aligned": True}, depth(small, EYE, "d", per_metre=5000)
    assert "range.depth_unit" in seen(values, depth=fine)[1]
    rays, warnings = seen(values | {"range.depth_unit": 0.0002}, depth=fine)
    assert (rays.ranges[0], warnings) == (pytest.approx(RANGE, abs=0.01), "")


def test_an_image_of_another_size_than_its_camera_info_is_named_with_the_cure():
    assert seen(image=image(1280, 720))[1] == ""
    warnings = seen(image=image(640, 360))[1]
    assert "640 x 360" in warnings and "1280 x 720" in warnings
    assert "camera.box_scale to [2, 2]" in warnings
    assert "640 x 360" not in seen({"camera.box_scale": [2, 2]}, image=image(640, 360))[1]


def test_a_camera_info_with_only_a_projection_serves_a_rectified_image():
    bare = info(COLOUR, "colour", k=None)
    rays, _ = seen({"camera.rectified": True}, camera_info=bare)
    assert rays.directions[0] == pytest.approx((THING - EYE.translation) / RANGE)
    with pytest.raises(InputError, match="set camera.rectified"):
        seen(camera_info=bare)


def test_a_field_of_view_serves_an_uncalibrated_driver_with_an_error_that_covers_the_truth():
    bare = info(COLOUR, "colour", k=None, p=None)
    with pytest.raises(InputError, match="camera.fov_deg"):
        seen(camera_info=bare)
    exact = seen()[0]
    for degrees, across, most in (77.8, "diagonal", 0.1), (70.2, "width", 0.1), (74, "diagonal", 2):
        rays, warnings = seen(
            {"camera.fov_deg": degrees, "camera.fov_across": across}, camera_info=bare
        )
        assert np.linalg.norm(rays.directions - exact.directions) < most * rays.sigmas[0]
        assert 5 < rays.sigmas[0] / exact.sigmas[0] < 25 and warnings == ""


def test_a_replay_takes_its_range_from_a_depth_camera_that_it_finds_itself(studio):
    mics = PRESETS["uma8"].positions + [0, 0, 0.9]
    lens = encode_camera(WIDE, START, "d")
    messages = mounts(camera=EYE, d=NEXT_TO_IT) + audio(hiss([THING], mics, 0.6))
    messages += sightings([THING], 0.6, EYE, COLOUR) + [
        ("/d/image_rect_raw", IMAGE_TYPE, START, depth_fields(WIDE, NEXT_TO_IT, "d")),
        ("/d/camera_info", CAMERA_INFO_TYPE, START + 10**9, lens),
    ]
    volume = {"search.lower": [0.3, -3, 0.9], "search.upper": [6, 3, 2], "search.step": 0.05}
    (source,) = studio.replay(messages, volume, mics=mics).frames[0]["sources"]
    assert source["range_observed"] and np.linalg.norm(source["position"] - THING) < 0.1
