import numpy as np
import pytest
from recordings import START, audio, sightings

from cmfuot_ros.bags.inputs import choose_inputs
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.images import (
    COMPRESSED_IMAGE_TYPE,
    IMAGE_TYPE,
    encode_compressed,
    encode_image,
)
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation.images import STANDARD_CAMERA

SILENCE, BLACK = np.zeros((10, 4)), np.zeros((2, 2, 3), np.uint8)


def stream(space, frame, name="image_raw", encoding="bgr8"):
    image = encode_image(BLACK, START, frame) | {"encoding": encoding}
    info = encode_camera(STANDARD_CAMERA, START, frame)
    return [
        (f"{space}/{name}", IMAGE_TYPE, START, image),
        (f"{space}/camera_info", CAMERA_INFO_TYPE, START, info),
    ]


@pytest.fixture
def choose(studio):
    def chosen(messages, given=None, **settings):
        values = {"array.geometry": "uma8"} | {f"camera.{k}": v for k, v in settings.items()}
        inputs = choose_inputs(
            Bag(studio.record(messages)), Settings().updated(values), given or {}
        )
        topics = {"/".join(filter(None, key)): topic for key, topic in inputs.topics.items()}
        return topics, " ".join(one.message for one in inputs.findings if one.level != "ok")

    return chosen


def test_an_rgbd_camera_s_many_topics_are_sorted_out(choose):
    messages = audio(SILENCE) + stream("/cam/color", "color")
    messages += stream("/cam/depth", "depth", "image_rect_raw", "16UC1")
    messages += stream("/cam/aligned_depth_to_color", "color", encoding="16UC1")
    jpeg = encode_compressed(BLACK, START, "color")
    messages.append(("/cam/color/image_raw/compressed", COMPRESSED_IMAGE_TYPE, START, jpeg))
    expected = {
        "audio": "/audio",
        "image": "/cam/color/image_raw",
        "camera_info": "/cam/color/camera_info",
        "depth": "/cam/aligned_depth_to_color/image_raw",
        "depth_info": "/cam/aligned_depth_to_color/camera_info",
    }
    assert choose(messages) == (expected, "")


def test_depth_from_another_viewpoint_comes_with_its_camera_info(choose):
    messages = audio(SILENCE) + stream("/color", "color") + stream("/d", "d", encoding="16UC1")
    topics, doubts = choose(messages)
    assert (topics["depth"], topics["depth_info"], doubts) == ("/d/image_raw", "/d/camera_info", "")
    messages += stream("/e", "e", encoding="16UC1")
    topics, doubts = choose(messages)
    assert "depth" not in topics and "--topic depth=/d/image_raw" in doubts
    assert choose(messages, {"depth": "/e/image_raw"})[0]["depth_info"] == "/e/camera_info"


def test_audio_capture_s_stamped_copy_is_preferred_and_needs_its_info(choose):
    stamped, info = audio(SILENCE, "AudioDataStamped")
    both = [("/audio_stamped", *stamped[1:]), audio(SILENCE, "AudioData")[0]]
    assert choose([*both, info])[0] == {"audio": "/audio_stamped", "audio_info": "/audio_info"}
    with pytest.raises(InputError, match="no AudioInfo"):
        choose(both)


def test_detections_come_before_images_unless_they_are_left_out(choose):
    messages = audio(SILENCE) + sightings(duration=0.1) + stream("", "camera")[:1]
    assert choose(messages)[0]["detections"] == "/detections"
    topics, _ = choose(messages, {"detections": ""})
    assert "detections" not in topics and topics["image"] == "/image_raw"


def test_two_cameras_need_a_choice_or_their_names(choose):
    messages = audio(SILENCE) + stream("/front", "front") + stream("/rear", "rear")
    with pytest.raises(InputError, match="several topics that fit image: /front/image_raw, /rear"):
        choose(messages)
    assert choose(messages, {"image": "/rear/image_raw"})[0]["camera_info"] == "/rear/camera_info"
    assert choose(messages, names=["front", "rear"])[0]["rear/image"] == "/rear/image_raw"


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"sound": "/audio"}, "the inputs are audio"), ({"image": "/audio"}, "cannot serve as image")],
)
def test_a_wrong_choice_is_refused(choose, given, cause):
    with pytest.raises(InputError, match=cause):
        choose(audio(SILENCE), given)
