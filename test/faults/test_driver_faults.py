"""Faults of drivers and clocks that users of similar software met, through `cmfuot replay`."""

import subprocess
import sys

import numpy as np
import pytest
from recordings import (
    RATE,
    START,
    audio,
    errors,
    hiss,
    mounts,
    sightings,
    standard_hiss,
    standard_messages,
)

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.images import IMAGE_TYPE
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.simulation.images import STANDARD_POSE
from cmfuot_ros.simulation.standard import SOURCES


def fields_of(messages, topic):
    return [fields for name, _, _, fields in messages if name == topic]


def fused(run):
    return [source["detection"] is not None for f in run.frames for source in f["sources"]]


def test_mp3_is_refused_with_the_setting_that_mends_it(studio):
    messages = standard_messages("AudioDataStamped")
    fields_of(messages, "/audio_info")[0]["coding_format"] = "mp3"
    studio.replay(messages).refused("mp3", "format:=wave")


def test_a_format_that_belies_the_bytes_is_flagged(studio):
    messages = standard_messages("AudioDataStamped")
    fields_of(messages, "/audio_info")[0]["sample_format"] = "S24LE"
    studio.replay(messages).refused("partial frame")


def test_audio_that_is_two_seconds_late_is_paired_by_stamp_and_reported(studio):
    # By the time that the sound arrives, the camera sees another object.
    objects = sightings(lambda time: SOURCES[:1] if time < 1.5 else SOURCES[3:], duration=3)
    run = studio.replay(mounts() + objects + audio(hiss(SOURCES[:1]), late=2.0))
    assert "audio come 2.0 s late" in run.err
    assert all(fused(run)) and errors(run.sources, SOURCES[:1]).max() < 0.02


def test_unstamped_blocks_with_jitter_lose_nothing_and_can_be_offset(studio):
    rng = np.random.default_rng(0)
    *blocks, info = audio(np.tile(standard_hiss(), (2, 1)), "AudioData")
    blocks = [(*m[:2], m[2] + round(rng.uniform(0.1, 0.13) * SECOND), m[3]) for m in blocks]
    messages = mounts() + sightings(duration=2) + blocks + [info]
    run = studio.replay(messages, {"input.time_offset": -0.115})
    exact = studio.replay(mounts() + sightings(duration=2) + audio(np.zeros((2 * RATE, 32))))
    assert run.err == "" and errors(run.sources).max() < 0.02
    stamps = [[frame["stamp"] - START / SECOND for frame in each.frames] for each in (run, exact)]
    assert stamps[0] == pytest.approx(stamps[1], abs=0.01)


def test_two_clocks_are_reported_with_both_values_until_one_is_offset(studio):
    messages = mounts() + sightings() + audio(hiss(SOURCES[:1]), start=round(9.3 * SECOND))
    run = studio.replay(messages)
    assert "different clocks" in run.err and "9.8 s" in run.err and "1750000000." in run.err
    assert not any(fused(run))
    run = studio.replay(messages, {"input.time_offset": START / SECOND - 9.3})
    assert run.err == "" and all(fused(run))


def test_detections_that_are_hours_old_are_reported_and_never_fused(studio):
    messages = mounts() + sightings(start=START - 12000 * SECOND) + audio(hiss(SOURCES[:1]))
    run = studio.replay(messages)
    assert "12000.0 s" in run.err and not any(fused(run))
    run = studio.replay(messages, {"camera.time_offset": 12000})
    assert run.err == "" and all(fused(run))


def test_a_recording_of_a_looping_player_gives_the_same_result_each_pass(studio):
    def moving(time):
        pose = Pose(translation=np.array([(time - START) / SECOND * 0.1, 0, 0]))
        return "/tf", TF_TYPES[0], time, encode_transforms([("odom", "map", time, pose)])

    once = mounts() + sightings(duration=2) + audio(np.tile(standard_hiss(), (2, 1)))
    once += map(moving, range(START, START + 2 * SECOND, SECOND // 20))
    again = [(topic, kind, time + 2 * SECOND + 1, fields) for topic, kind, time, fields in once]
    frames = studio.replay(once + again, {"output.frame": "odom"}).frames
    assert len(frames) == 14
    for first, second in zip(frames[:7], frames[7:], strict=True):
        assert first["stamp"] == second["stamp"]
        assert errors(second["sources"], [s["position"] for s in first["sources"]]).max() < 1e-9


def test_boxes_of_a_network_s_crop_serve_once_their_scale_and_offset_are_given(studio):
    messages, scale, offset = standard_messages(), 540 / 640, 210
    for fields in fields_of(messages, "/detections"):
        for detection in fields["detections"]:
            centre = detection["bbox"]["center"]["position"]
            centre.update(x=(centre["x"] - offset) / scale, y=centre["y"] / scale)
    settings = {"camera.box_scale": [scale, scale], "camera.box_offset": [offset, 0]}
    run = studio.replay(messages, settings)
    assert all(fused(run)) and errors(run.sources).max() < 0.02


def test_yolo_msgs_give_their_2d_boxes_and_no_source_at_the_origin(studio):
    messages = [message for message in standard_messages() if message[0] != "/detections"]
    for _, _, time, fields in sightings()[::2]:
        boxes = [{"bbox": {"center": d["bbox"]["center"]}} for d in fields["detections"]]
        found = {"header": fields["header"], "detections": boxes}
        messages.append(("/yolo/detections", "yolo_msgs/msg/DetectionArray", time, found))
    run = studio.replay(messages)
    assert all(fused(run)) and errors(run.sources).max() < 0.02


def test_depth_that_is_a_thousand_times_too_small_is_flagged_and_unused(studio):
    messages = standard_messages()
    for time in range(START, START + SECOND, SECOND // 10):
        depth = {"header": header(time, "camera"), "height": 54, "width": 96, "encoding": "32FC1"}
        data = np.full(54 * 96, 0.003, "<f4").view(np.uint8)
        messages.append(("/depth", IMAGE_TYPE, time, depth | {"data": data}))
    run = studio.replay(messages)
    assert "depth" in run.err and "metres" in run.err
    assert errors(run.sources).max() < 0.02


def test_a_camera_mount_in_millimetres_is_flagged(studio):
    pose = Pose(STANDARD_POSE.rotation, 1000 * STANDARD_POSE.translation)
    run = studio.replay(mounts(camera=pose) + sightings() + audio(hiss(SOURCES[:1])))
    assert "no camera looks at the search volume" in run.err


def test_images_are_decoded_without_cv_bridge_under_numpy_2():
    code = (
        "import sys, types, numpy as np\n"
        "from cmfuot_ros.messages.images import decode_image, encode_image\n"
        "fields = encode_image(np.full((2, 2, 3), 7, np.uint8), 0, '')\n"
        "assert (decode_image(types.SimpleNamespace(**fields, is_bigendian=0)) == 7).all()\n"
        "assert np.__version__ < '2' or 'cv_bridge' not in sys.modules\n"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
