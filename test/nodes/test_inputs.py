"""Sound from files and sound cards, and other people's cameras and detectors."""

import os
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import yaml
from scipy.signal import fftconvolve

from benchmarks import talkers
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, decode_window
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.images import IMAGE_TYPE, encode_image
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.nodes.rosidl import fill, message_class
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE, render
from cmfuot_ros.simulation.loudspeakers import RATE, sample_sound
from cmfuot_ros.simulation.playable import CAMERA_FRAME
from cmfuot_ros.simulation.sound import free_field, noise, with_noise
from cmfuot_ros.simulation.standard import SOURCES
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import DetectionSet

qos = pytest.importorskip("rclpy.qos")

SMALL_CAMERA = Camera(400, 300, [[900, 0, 199.5], [0, 900, 149.5], [0, 0, 1]])


def latch(rig, topic, type_name, fields):
    """Publish once, for those who come later."""
    kind = message_class(type_name)
    profile = qos.QoSProfile(depth=1, durability=qos.DurabilityPolicy.TRANSIENT_LOCAL)
    rig.node.create_publisher(kind, topic, profile).publish(fill(kind(), fields))


def playing(folder, sound, rate=RATE, **settings):
    """A parameter file that plays `sound` in a loop."""
    soundfile.write(folder / "sound.flac", 0.5 * sound / np.abs(sound).max(), rate, "PCM_24")
    settings["input"] = {"source": "file", "file": "sound.flac", "loop": True}
    (folder / "params.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": settings}}))
    return folder / "params.yaml"


def yolo_boxes(camera, pose, objects, frame_id):
    pixels = camera.project(pose.inverse().apply(objects))
    boxes = [
        {
            "class_name": "speaker",
            "score": 0.9,
            "bbox": {"center": {"position": {"x": x, "y": y}}, "size": {"x": 20, "y": 20}},
        }
        for x, y in pixels
    ]
    return lambda now: {"header": header(now, frame_id), "detections": boxes}


def test_measured_room_sound_with_a_virtual_camera_to_the_side(rig, data, tmp_path):
    folder, speaker = data / "r3vival7", np.array([[np.sqrt(3), -1.0, 0.0]])
    response, _ = soundfile.read(folder / "abs100_S030_200cm.flac")
    played = noise(np.random.default_rng(0), 4, RATE)[:, None]
    params = playing(
        tmp_path,
        fftconvolve(played, response, "valid", axes=0),
        array={"geometry": str(folder / "mics.csv"), "frame": "array"},
        band=[1000, 7000],
        search={"lower": [-4, -4, -1], "upper": [4, 4, 1], "step": 0.05},
    )
    pose = Pose.look_at([np.sqrt(3), 1.0, 0.0], speaker[0])
    image = render(SMALL_CAMERA, pose, speaker)
    latch(rig, "/tf_static", TF_TYPES[0], encode_transforms([("array", "eye", 0, pose)]))
    latch(rig, "camera_info", CAMERA_INFO_TYPE, encode_camera(SMALL_CAMERA, 0, "eye"))
    rig.repeat("image", IMAGE_TYPE, lambda now: encode_image(image, now, "eye"))
    sources = rig.record("sources")
    rig.start("covariance", "detector", "fusion", params=params)

    results = rig.located(sources, 15, speaker, within=0.25)
    assert results[-1].sources[0].range_observed
    print(
        "errors (m):", [round(np.linalg.norm(rig.positions(one) - speaker), 3) for one in results]
    )


def test_two_real_voices_in_a_measured_room_are_each_on_their_person(rig, data, tmp_path):
    meeting = talkers.measured(data, 0)
    turn = next(one for one in talkers.turns(meeting, data, 0, slice(8)) if one.kind == "two")
    np.savetxt(tmp_path / "mics.csv", meeting.mics, delimiter=",")
    params = playing(
        tmp_path,
        turn.samples,
        talkers.RATE,
        array={"geometry": "mics.csv", "frame": "array"},
        search={"lower": [-3, -3, -0.6], "upper": [3, 3, 0.8]},
    )
    view = turn.view
    people = tuple(replace(box, label=str(n)) for n, box in enumerate(view.detections))
    latch(rig, "/tf_static", TF_TYPES[0], encode_transforms([("array", "eye", 0, view.pose)]))
    latch(rig, "camera_info", CAMERA_INFO_TYPE, encode_camera(view.camera, 0, "eye"))
    boxes = DETECTION_TYPES[0], lambda now: encode_detections(DetectionSet(now, "eye", people))
    rig.repeat("detections", *boxes)
    results = rig.record("sources")
    rig.start("covariance", "fusion", params=params)

    rig.wait(lambda: any(source.seen for result in results for source in result.sources))
    first = len(results)
    rig.wait(lambda: len(results) >= first + 40)
    sources = [source for result in results[first : first + 40] for source in result.sources]
    counts = Counter(source.label for source in sources)
    assert min(counts.pop(str(person), 0) for person in turn.voices) >= 20
    assert counts.total() <= 4 and not any(source.range_observed for source in sources)


def test_yolo_msgs_serve_as_detections(rig, tmp_path):
    if not message_class(DETECTION_TYPES[1]):
        pytest.skip("yolo_msgs is not installed")
    soundfile.write(tmp_path / "sound.wav", sample_sound(), RATE)
    latch(
        rig, "tf_static", TF_TYPES[0], encode_transforms([("map", CAMERA_FRAME, 0, STANDARD_POSE)])
    )
    latch(rig, "camera_info", CAMERA_INFO_TYPE, encode_camera(STANDARD_CAMERA, 0, CAMERA_FRAME))
    sources = rig.record("sources")
    sound = {"input.source": "file", "input.file": tmp_path / "sound.wav", "input.loop": True}
    rig.start("covariance", "fusion", array__frame="map", **sound)
    rig.says("fusion", "detections", "array alone")  # by now it listens for vision_msgs

    boxes = yolo_boxes(STANDARD_CAMERA, STANDARD_POSE, SOURCES, CAMERA_FRAME)
    rig.repeat("detections", DETECTION_TYPES[1], boxes)
    assert {source.label for source in rig.located(sources)[-1].sources} == {"speaker"}


def test_a_named_camera_on_a_small_array_takes_range_from_depth(rig, tmp_path):
    if not message_class(DETECTION_TYPES[1]):
        pytest.skip("yolo_msgs is not installed")
    rng, speaker = np.random.default_rng(0), np.array([[2.5, 0.2, 0.1]])
    mics = 0.048 * np.vstack([np.eye(3), -np.eye(3)])
    np.savetxt(tmp_path / "mics.csv", mics, delimiter=",", header="x,y,z", comments="")
    params = playing(
        tmp_path,
        with_noise(rng, free_field(mics, speaker, [noise(rng, 2, RATE)], RATE), 10),
        array={"geometry": "mics.csv", "frame": "array"},
        camera={"names": ["front"]},
    )
    pose = Pose.look_at([0, 0, 0.06], [1, 0, 0.06])
    latch(rig, "/tf_static", TF_TYPES[0], encode_transforms([("array", "eye", 0, pose)]))
    latch(rig, "front/camera_info", CAMERA_INFO_TYPE, encode_camera(SMALL_CAMERA, 0, "eye"))
    rig.repeat(
        "front/detections", DETECTION_TYPES[1], yolo_boxes(SMALL_CAMERA, pose, speaker, "eye")
    )
    sources = rig.record("sources")
    rig.start("covariance", "fusion", params=params)
    rig.wait(lambda: sources and [one.seen for one in sources[-1].sources] == [True])
    assert not sources[-1].sources[0].range_observed

    depth = {"height": 300, "width": 400, "encoding": "16UC1", "step": 800}
    depth["data"] = np.full(300 * 400, 2500, "<u2").view(np.uint8)
    rig.repeat("front/depth", IMAGE_TYPE, lambda now: depth | {"header": header(now, "eye")})
    rig.wait(lambda: [one.range_observed for one in sources[-1].sources] == [True])
    rig.located(sources, truth=speaker, within=0.15)


def test_images_are_asked_for_reliably_until_a_publisher_does_not_offer_that(rig):
    def asked():
        infos = rig.node.get_subscriptions_info_by_topic("/cmfuot/image")
        return [one.qos_profile.reliability.name for one in infos]

    blank = np.zeros((48, 64, 3), np.uint8)
    detections = rig.record("detections", DETECTION_TYPES[0])
    rig.repeat("image", IMAGE_TYPE, lambda now: encode_image(blank, now, "reliable"))
    rig.start("detector")
    rig.wait(lambda: detections and asked() == ["RELIABLE"])

    kind = message_class(IMAGE_TYPE)
    hasty = rig.node.create_publisher(kind, "image", qos.qos_profile_sensor_data)
    rig.node.create_timer(0.1, lambda: hasty.publish(fill(kind(), encode_image(blank, 0, "hasty"))))
    rig.wait(lambda: {one.header.frame_id for one in detections[-10:]} == {"reliable", "hasty"})


@pytest.fixture
def alsa(tmp_path):
    """The environment in which ALSA has a card `played`, which records from a file."""
    try:
        import sounddevice  # noqa: F401
    except (ImportError, OSError):
        pytest.skip("sounddevice or PortAudio is not installed")
    (tmp_path / "alsa.conf").write_text(
        f"""pcm.played {{
            type plug
            slave {{ pcm "tape" format FLOAT_LE rate {RATE} channels 8 }}
        }}
        pcm.tape {{
            type file
            slave.pcm {{ type null }}
            file "{os.devnull}"
            infile "{tmp_path / "sound.raw"}"
        }}"""
    )
    # PortAudio aborts if the system's own definitions are missing.
    return os.environ | {"ALSA_CONFIG_PATH": f"/usr/share/alsa/alsa.conf:{tmp_path / 'alsa.conf'}"}


def test_a_sound_card_gives_its_channels_in_order(rig, alsa, tmp_path):
    levels = 0.02 * 1.2 ** np.arange(8)
    (levels * np.random.default_rng(0).standard_normal((30 * RATE, 8))).astype("<f4").tofile(
        tmp_path / "sound.raw"
    )
    covariances = rig.record("covariance", COVARIANCE_TYPE)
    card = {
        "array.drop_bad_channels": "false",
        "input.source": "device",
        "input.device": "tape",
        "input.sample_rate": RATE,
    }
    # This card has no clock and floods us, so the stream restarts every quarter of a second.
    rig.start(
        "covariance", env=alsa, array__geometry="matrix_creator", window__duration=0.2, **card
    )
    rig.wait(lambda: covariances)
    window = decode_window(covariances[0])
    powers = window.weights @ np.einsum("fkk->fk", window.covariance.matrices).real
    assert list(np.argsort(powers)) == list(range(8))
    assert powers.sum() == pytest.approx(levels @ levels * 4000 / (RATE / 2), rel=0.3)


def test_a_missing_sound_card_is_named_beside_those_that_there_are(rig, alsa, tmp_path):
    (tmp_path / "sound.raw").touch()
    rig.start("covariance", env=alsa, input__source="device", input__device="ReSpeaker")
    assert "tape" in rig.says("covariance", "audio", "cannot record from ReSpeaker").message
