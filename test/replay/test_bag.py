import shutil

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from recordings import START, Studio, audio, hiss, mounts, sightings

from cmfuot_ros.bags.definitions import Deserializer
from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.camera import decode_camera
from cmfuot_ros.messages.images import COMPRESSED_IMAGE_TYPE, decode_image, encode_compressed
from cmfuot_ros.settings import DetectorSettings
from cmfuot_ros.simulation.standard import MICS, SOURCES
from cmfuot_ros.vision.detectors import make_detector

FEW = MICS[::4]
SOUND = hiss(SOURCES[:1], FEW, 0.8)
ODD = {
    float: [np.nan, np.inf, -1.0, 0.0, 1e-300, 1e300, 1e8],
    int: [0, 1, 7, 200],
    str: ["", "/", "map", "camera", "\x1b[2J"],
}


def leaves(fields):
    """Each plain value's container, key and kind."""
    for key, value in fields.items() if isinstance(fields, dict) else enumerate(fields):
        if isinstance(value, dict | list) or (np.ndim(value) and value.dtype == float):
            yield from leaves(value)
        else:
            yield from ((fields, key, kind) for kind in ODD if isinstance(value, kind))


@settings(max_examples=20, phases=[Phase.generate])
@given(st.data())
def test_any_spoilt_field_gives_finite_results_or_a_clear_error(tmp_path_factory, data):
    layout = data.draw(st.sampled_from(["AudioDataStamped", "AudioStamped", "AudioFrame"]))
    messages = mounts() + sightings(SOURCES[:2], 0.8) + audio(SOUND, layout)
    topic = data.draw(st.sampled_from(sorted({message[0] for message in messages})))
    found = [list(leaves(fields)) for name, *_, fields in messages if name == topic]
    index = data.draw(st.integers(0, len(found[0]) - 1))
    value = data.draw(st.sampled_from(ODD[found[0][index][2]]))
    for each in found[:: data.draw(st.sampled_from([1, 3]))]:
        each[index][0][each[index][1]] = value
    folder = tmp_path_factory.mktemp("spoilt")
    run = Studio(folder).replay(messages, None, "--output", folder / "out", mics=FEW)
    shutil.rmtree(folder)
    assert run.status == 0 or ": error: " in run.err
    assert "NaN" not in run.out and "Infinity" not in run.out and "\x1b" not in run.err


def test_a_mount_that_is_absurdly_far_is_refused(studio):
    far = Pose(translation=np.array([0, 1e300, 0]))
    run = studio.replay(mounts(array=far) + audio(SOUND), mics=FEW)
    assert run.status == 2 and "its translation is 1e+300 m" in run.err


def test_a_real_camera_s_ros_1_messages_give_its_markers(data):
    bag, deserialize = Bag(data / "ros_bags/fiducials/aruco_images.bag"), Deserializer()
    found = {t.name: deserialize(t, raw) for t, _, raw in bag.read([n for n, _ in bag.counts])}
    image = decode_image(found["/raspicam_node/image/compressed"])
    assert decode_camera(found["/raspicam_node/camera_info"]).size == image.shape[1::-1]
    assert len(make_detector(DetectorSettings(dictionary="DICT_5X5_1000"))(image)) >= 2


def test_stamps_on_another_clock_than_the_recorder_s_are_fused_all_the_same(studio):
    simulated = 20 * SECOND
    messages = mounts() + sightings(start=simulated) + audio(SOUND, start=simulated)
    run = studio.replay(messages, mics=FEW)
    assert "behind the clock" in run.err and run.sources[0]["detection"] == 0


def test_results_in_no_frame_are_flagged_before_they_go_into_a_bag(studio, tmp_path):
    unnamed = {"array.frame": "", "search.frame": ""}
    run = studio.replay(audio(SOUND), unnamed, "--output", tmp_path / "out", mics=FEW)
    assert run.frames and "set array.frame" in run.err


@pytest.mark.parametrize("count", [1, 1000])
def test_a_fault_is_announced_once_however_long_it_lasts(count):
    announced = []
    ledger = Ledger(announced.append)
    for second in range(count):
        ledger.note([Finding("audio", "warning", f"late by {START + second} s")], second)
    ledger.note([Finding("audio", "ok", "on time"), Finding("band", "ok", "covered")], count)
    fault, healthy = ledger.findings()
    assert (len(announced), healthy.message) == (1, "covered")
    assert ("at 0.0 s" if count == 1 else "from 0.0 to 999.0 s") in fault.message


def test_the_detector_s_thread_skips_spare_images_and_names_a_damaged_one(studio, tmp_path):
    stamps = [START + index * SECOND // 30 for index in range(24)]
    images = [encode_compressed(np.zeros((480, 640, 3), np.uint8), at, "camera") for at in stamps]
    images[4]["data"] = np.zeros(50, np.uint8)
    shown = [
        ("/image/compressed", COMPRESSED_IMAGE_TYPE, *x) for x in zip(stamps, images, strict=True)
    ]
    pixels = {"detector.backend": "pixels", "detector.pixels": [100, 100], "window.rate": 10}
    lens = [one for one in sightings() if "camera_info" in one[0]]
    messages = mounts() + lens + shown + audio(SOUND)
    run = studio.replay(messages, pixels, "--output", tmp_path / "out", mics=FEW)
    assert run.frames and "cannot be decoded" in run.err
    written = [time for _, time, _ in Bag(tmp_path / "out").read(["/cmfuot/detections"])]
    assert written == [stamp for stamp in stamps[::2] if stamp != stamps[4]]
