"""Clouds, scans, relative depth and a stack's objects, from a bag to sources."""

from functools import cache

import numpy as np
import pytest
from recordings import START, Studio, audio, cmfuot, hiss, mounts, write_params
from solids import (
    CAMERA,
    EYE,
    FLOOR,
    LIDAR,
    SCANNER,
    WALL,
    bounds,
    boxed,
    cloud_fields,
    detection_3d,
    inverse_depth,
    person,
    scan_fields,
    sweep,
    tracked_object,
)

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.params import load_params
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.clouds import CLOUD_TYPE, SCAN_TYPE
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.images import IMAGE_TYPE
from cmfuot_ros.messages.objects import OBJECT_TYPES
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.replay.bag import BagReplay
from cmfuot_ros.simulation.standard import MICS as WIDE
from cmfuot_ros.vision.detections import DetectionSet

MICS = PRESETS["uma8"].positions + [0, 0, 0.8]
ROBOT = {"search.lower": [-6, -4, 0.8], "search.upper": [6, 4, 2], "search.step": 0.05}
SILENT, TALKER, BEHIND = person(2.5, -1.1), person(4, 0.3), person(-3, 0)
MOUTH, MOUTH_BEHIND = (4.05, 0.3, 1.55), (-2.9, 0, 1.55)
ROOM = [FLOOR, WALL, *SILENT, *TALKER]
WORLD = Pose.from_quaternion([-3000, 500, 0], [0, 0, 0.28, 0.96])  # the stack's map


def every(topic, kind, fields, shift=0):
    stamps = range(START, START + SECOND, SECOND // 10)
    return [(topic, kind, stamp, fields(stamp + shift * SECOND)) for stamp in stamps]


@cache
def robot(*mouths):
    frames = mounts(camera=EYE, lidar=LIDAR, scanner=SCANNER, world=WORLD)
    return frames + audio(hiss(np.array(mouths), MICS))


def camera(*people):
    boxes = tuple(map(boxed, people or (SILENT, TALKER)))
    return every(
        "/boxes", DETECTION_TYPES[0], lambda t: encode_detections(DetectionSet(t, "camera", boxes))
    ) + every("/camera_info", CAMERA_INFO_TYPE, lambda t: encode_camera(CAMERA, t, "camera"))


def cloud(topic="/lidar/points", shift=0, **changes):
    points = sweep(ROOM)
    return every(topic, CLOUD_TYPE, lambda t: cloud_fields(points, t, **changes), shift)


def scan():
    return every("/scan", SCAN_TYPE, lambda t: scan_fields(ROOM, t))


def objects(kind=0, extra=()):
    items = []
    for number, (low, high) in enumerate(map(bounds, (SILENT, TALKER, BEHIND))):
        box = WORLD.inverse() @ Pose(translation=(low + high) / 2), high - low
        items.append(tracked_object(*box, number) if kind else detection_3d(*box, f"p{number}"))
    fields = {"objects" if kind else "detections": [*items, *extra]}
    return every("/tracks", OBJECT_TYPES[kind], lambda t: fields | {"header": header(t, "world")})


@pytest.fixture
def replay(tmp_path):
    studio = Studio(tmp_path)
    return lambda messages, *flags, storage="mcap", **settings: studio.replay(
        messages, ROBOT | settings, *flags, mics=MICS, storage=storage
    )


def placed(source, truth, within=0.2):
    return (
        source["range_observed"] and np.linalg.norm(source["position"] - np.array(truth)) < within
    )


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
@pytest.mark.parametrize("cue", [cloud, scan])
def test_a_small_board_takes_its_range_from_a_cloud_or_a_scan(replay, cue, storage):
    (source,) = replay(robot(MOUTH) + camera() + cue(), storage=storage).sources
    assert source["detection"] == 1 and placed(source, MOUTH)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": 3}, "points: a cloud of 3 x 1 points"),
        ({"frame": "velodyne"}, "TF has no frame 'velodyne'"),
        ({"shift": 37}, "none lies within pairing.tolerance"),
    ],
)
def test_a_cloud_that_cannot_be_used_is_named_and_the_replay_goes_on(replay, changes, cause):
    run = replay(robot(MOUTH) + camera() + cloud(**changes))
    assert cause in run.words and [one["range_observed"] for one in run.sources] == [False]


def test_of_several_clouds_none_is_guessed_but_our_own_and_a_map_do_not_count(replay):
    messages = robot(MOUTH) + camera() + cloud() + cloud("/cmfuot/cloud") + cloud("/map")[:1]
    assert placed(replay(messages).sources[0], MOUTH)
    messages += cloud("/rear")
    assert "--topic points=/lidar/points" in replay(messages).words
    assert placed(replay(messages, "--topic", "points=/rear").sources[0], MOUTH)


@pytest.mark.parametrize(("kind", "ids"), [(0, ["p1", "p2"]), (1, ["01" * 16, "02" * 16])])
def test_with_no_camera_a_stack_learns_which_of_its_objects_sound(replay, kind, ids):
    run = replay(robot(MOUTH, MOUTH_BEHIND) + objects(kind), storage="sqlite3")
    by_id = {source["detection_id"]: source for source in run.sources}
    assert sorted(by_id) == ids and "warning: waiting" not in run.words
    assert placed(by_id[ids[0]], MOUTH, 0.3) and placed(by_id[ids[1]], MOUTH_BEHIND, 0.3)


def test_a_camera_s_box_takes_the_id_and_range_of_its_object(replay):
    (source,) = replay(robot(MOUTH) + camera() + objects()).sources
    assert (source["detection"], source["detection_id"]) == (1, "p1") and placed(source, MOUTH)


def test_objects_may_be_chosen_as_the_detections(replay):
    run = replay(robot(MOUTH) + camera() + objects(), "--topic", "detections=tracks")
    assert (run.sources[0]["label"], run.sources[0]["detection_id"]) == ("car", "p1")


def test_a_malformed_object_and_the_robot_s_own_box_spoil_nothing(replay):
    own = detection_3d(WORLD.inverse() @ Pose(translation=np.array([0, 0, 0.8])), [1, 1, 1], "ego")
    run = replay(robot(MOUTH) + objects(extra=[own, detection_3d(Pose(), [np.nan] * 3, "")]))
    assert "object 4 (from 0) of 5 is left out" in run.words
    assert [source["detection_id"] for source in run.sources] == ["p1"]


def test_the_output_bag_keeps_the_objects_and_does_not_take_its_own_for_them(replay, tmp_path):
    outputs = "--output", tmp_path / "out", "--report", tmp_path / "report.html"
    first = replay(robot(MOUTH) + objects(1), *outputs)
    again = cmfuot("replay", tmp_path / "out", "--params", tmp_path / "params.yaml", "--json")
    assert again.sources[0]["detection_id"] == first.sources[0]["detection_id"] == "01" * 16


def test_a_range_that_the_array_hears_scales_relative_depth(tmp_path):
    near, far = person(2.2, -0.6), person(3.0, 0.8)
    image = inverse_depth([FLOOR, WALL, *near, *far])
    raw = {"height": 120, "width": 160, "encoding": "32FC1", "data": image.view(np.uint8).ravel()}
    depth = every("/depth", IMAGE_TYPE, lambda t: raw | {"header": header(t, "camera")})
    mics = WIDE - WIDE.mean(axis=0) + [0, 0, 0.8]
    sound = audio(hiss(np.array([[2.25, -0.6, 1.5]]), mics))
    bag = Studio(tmp_path).record(mounts(camera=EYE) + sound + camera(near, far) + depth)
    settings = load_params(write_params(tmp_path, ROBOT | {"range.depth_relative": True}, mics))
    first, *_, last = BagReplay(Bag(bag), settings, {}, Ledger()).frames()
    assert not first.rays.ranges.any()
    # The talker's own range stays the array's, or the depth would be scaled by itself.
    assert last.rays.ranges == pytest.approx([0, 3.1], rel=0.15)
    alone, _ = locate_frame(first.window, first.views, settings)
    assert alone.rays.ranges == pytest.approx([0, 3.1], rel=0.15)
