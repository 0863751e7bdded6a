import json
import re
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
import soundfile
import yaml
from recordings import START, Studio, audio, cmfuot, sightings, write_params
from scipy.spatial.transform import Rotation
from videos import read_video, write_video

from benchmarks.walks import ON_BOARD, board_walk
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.calibration import save_camera
from cmfuot_ros.files.params import load_params
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, encode_camera
from cmfuot_ros.messages.common import header
from cmfuot_ros.messages.detections import DETECTION_TYPES, encode_detections
from cmfuot_ros.messages.tf import TF_TYPES, encode_transforms
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import of_array
from cmfuot_ros.simulation.carrying import carried_sound
from cmfuot_ros.simulation.images import marker_image
from cmfuot_ros.simulation.shoebox import Shoebox
from cmfuot_ros.vision.detections import DetectionSet
from cmfuot_ros.vision.detectors import make_detector

OPTICAL = Pose.look_at((0, 0.02, 0), (1, 0.02, 0))  # in camera_link
ARRAY = Pose(Rotation.from_euler("z", 0.3).as_matrix(), np.array([0.2, 0, 0.8]))  # in base_link
SETTINGS = {
    "search.frame": "array",
    "search.lower": [0.5, -2.5, -1],
    "search.upper": [3.5, 2.5, 1.2],
    "search.step": 0.1,
    "window.rate": 1,
}


@cache
def walk():
    """An upright UMA-16, and twelve short stops."""
    return board_walk("uma16", 0, 0.2, stops=12, stay=1.0, move=0.3)


def messages(guess, sound=None, late=0, seconds=np.inf):
    """The camera hangs from a mount of its own, as a driver publishes it."""
    one = walk()
    sound = (one.sound if sound is None else sound)[: int(min(seconds, 99) * one.rate)]
    links = [("base_link", "array", 0, ARRAY), ("camera_link", "optical", 0, OPTICAL)]
    if guess:
        links.append(("base_link", "camera_link", 0, ARRAY @ guess @ OPTICAL.inverse()))
    result = [
        ("/tf_static", TF_TYPES[0], START, encode_transforms(links)),
        ("/camera_info", CAMERA_INFO_TYPE, START, encode_camera(one.camera, START, "optical")),
    ]
    for glimpse in one.glimpses("pixel"):
        now = START + round(glimpse.time * SECOND)
        found = DetectionSet(now + round(late * SECOND), "optical", (glimpse.detection,))
        result.append(("/detections", DETECTION_TYPES[0], now, encode_detections(found)))
    return result + audio(sound)


def calibrate(studio, recorded, *flags, settings=None):
    return studio.run("calibrate", recorded, SETTINGS | (settings or {}), *flags, mics=walk().mics)


def pose_of(result):
    (camera,) = result["cameras"]
    return Pose.from_quaternion(camera["position"], camera["orientation"])


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """TF is 30° and 0.5 m off, the camera has another epoch, and four channels are wrong."""
    studio, sound = Studio(tmp_path_factory.mktemp("walk")), walk().sound.copy()
    sound[:, [0, 5]] = sound[:, [5, 0]]
    sound[:, 2] *= -0.5
    sound[:, 6] = np.roll(sound[:, 6], 2)
    recorded = messages(walk().guess(30, 0.5), sound, late=-1000.3)
    (studio.folder / "elsewhere").mkdir()
    output = studio.folder / "elsewhere/calibrated.yaml"
    run = calibrate(studio, recorded, "--json", "--output", output, "--picture", f"{output}.png")
    return run, run.frames[0], output, studio.folder / "bag1"


def test_the_pose_is_found_from_a_far_guess(faulty):
    _, result, _, _ = faulty
    assert (result["format"], result["frame_id"]) == (1, "array")
    assert result["cameras"][0]["frame_id"] == "optical"
    assert walk().misses(pose_of(result))[0] < 1
    error = result["cameras"][0]["held_out_error"]
    assert error["angle"] < np.radians(0.7)
    before = walk().misses(walk().guess(30, 0.5))[0]
    assert np.degrees(error["angle_before"]) == pytest.approx(before, rel=0.2)


def test_the_faults_of_channels_and_clocks_are_named_and_corrected(faulty):
    run, _, output, _ = faulty
    settings = load_params(output)
    assert settings.array.channels == (5, 1, 2, 3, 4, 0, *range(6, 16))
    assert settings.array.polarity == (1, 1, -1, *[1] * 13)
    assert settings.array.delays == pytest.approx(np.eye(16)[6] * 2 / 16000, abs=4e-6)
    assert settings.array.gains_db[2] == pytest.approx(6, abs=2)
    assert settings.camera.time_offset == pytest.approx(1000.3, abs=0.1)
    assert all(words in run.err for words in ("wrong order", "channel 2 is inverted", "channel 6"))


def test_the_picture_shows_sound_against_sight_before_and_after(faulty):
    image = cv2.imread(f"{faulty[2]}.png").astype(int)
    heard, seen = (np.abs(image - bgr).max(axis=2) < 40 for bgr in ((26, 101, 224), (168, 95, 31)))
    near = cv2.dilate(seen.astype("u1"), np.ones((15, 15))) > 0
    before, after = (
        near[:, half][heard[:, half]].mean() for half in (slice(550), slice(550, None))
    )
    assert before < 0.3 and after > 0.9


def test_the_kit_has_broadband_noise_and_a_marker_that_the_default_detector_finds(tmp_path):
    assert cmfuot("calibrate", "--kit", tmp_path).status == 0
    times, images, sound = read_video(tmp_path / "phone.mp4")
    detect = make_detector(Settings().detector)
    for image in (cv2.imread(str(tmp_path / "marker.png")), images[0], images[-1]):
        assert [one.label for one in detect(image)] == ["marker_0"]
    for noise in (sound, soundfile.read(tmp_path / "noise.wav")[0]):
        power = np.abs(np.fft.rfft(noise[48000:96000])) ** 2
        octaves = [power[low : 2 * low].sum() for low in (500, 1000, 2000, 4000)]
        assert len(noise) > 60 * 48000 and max(octaves) < 2 * min(octaves)
    assert (tmp_path / "marker.pdf").read_bytes().startswith(b"%PDF")
    cmfuot("calibrate", "--kit", tmp_path).refused("not overwritten")


def test_replay_uses_the_written_parameters_in_place_of_tf(faulty):
    _, _, output, bag = faulty
    frames = cmfuot("replay", bag, "--params", output, "--json").frames
    seen = [any(one["detection"] is not None for one in frame["sources"]) for frame in frames]
    assert np.mean(seen) > 0.7


def test_the_joint_and_the_command_move_the_mount_and_give_no_second_parent(faulty):
    (camera,) = faulty[1]["cameras"]
    joint = ElementTree.fromstring(camera["urdf"])
    assert [joint.find(end).get("link") for end in ("parent", "child")] == [
        "base_link",
        "camera_link",
    ]
    xyz, rpy = (np.array(joint.find("origin").get(key).split(), float) for key in ("xyz", "rpy"))
    numbers = list(map(float, re.findall(r"--q?[xyzw] (\S+)", camera["command"])))
    for mount in (
        Pose(Rotation.from_euler("xyz", rpy).as_matrix(), xyz),
        Pose.from_quaternion(numbers[:3], numbers[3:]),
    ):
        error = pose_of(faulty[1]).inverse() @ ARRAY.inverse() @ mount @ OPTICAL
        assert np.allclose(error.rotation, np.eye(3), atol=1e-4)
        assert np.allclose(error.translation, 0, atol=1e-3)


def test_no_first_guess_is_needed_and_the_text_says_how_to_use_the_result(studio):
    run = calibrate(studio, messages(None))
    assert run.status == 0, run.err
    numbers = json.loads(re.search(r"camera.poses: (.*)", run.out)[1])
    assert walk().misses(Pose.from_quaternion(numbers[:3], numbers[3:]))[0] < 1
    assert "--frame-id array --child-frame-id camera_link" in run.out


def test_a_scene_with_a_video_and_no_pose_is_calibrated_by_its_marker(tmp_path):
    one, times = walk(), np.arange(0, walk().route.length, 0.2)
    images = np.full((len(times), 720, 1280, 3), 240, np.uint8)
    for image, point in zip(images, ON_BOARD.inverse().apply(one.route.at(times)), strict=True):
        (x, y), half = one.camera.project(point)[0].round().astype(int), round(40 / point[2])
        image[y - half :, x - half :][: 2 * half, : 2 * half] = marker_image(0, 2 * half)[..., None]
    write_video(tmp_path / "walk.mp4", images, times)
    soundfile.write(tmp_path / "walk.wav", one.sound, one.rate)
    save_camera(tmp_path / "camera.yaml", one.camera)
    write_params(tmp_path, mics=one.mics)
    scene = {"audio": "walk.wav", "video": "walk.mp4", "array.geometry": "mics.csv"}
    scene |= {"camera.calibration": "camera.yaml", "range.sizes": ["marker_0=0.1"]}
    path, output = tmp_path / "scene.yaml", tmp_path / "calibrated.yaml"
    path.write_text(yaml.safe_dump(scene))
    cmfuot("check", path).refused("a camera needs a position")
    (result,) = cmfuot("calibrate", path, "--json", "--output", output).frames
    assert one.misses(pose_of(result))[0] < 0.7
    assert load_params(output).camera.poses[:3] == tuple(result["cameras"][0]["position"])


def test_two_cameras_are_placed_and_a_depth_image_gives_one_its_ranges(studio):
    one, poses = walk(), {"front": ON_BOARD, "side": Pose.look_at((-0.5, 0.6, 0.3), (2, 0, 0))}
    recorded = audio(one.sound)
    for name, pose in poses.items():
        recorded += sightings(
            lambda t: one.route.at([t]), one.route.length, pose, one.camera, name=name
        )
    for time in np.arange(0, one.route.length, 0.1):
        depth, now = (
            poses["side"].inverse().apply(one.route.at(time))[2],
            START + round(time * SECOND),
        )
        image = {"header": header(now, "side"), "height": 9, "width": 16, "encoding": "32FC1"}
        image |= {"step": 64, "data": np.full(9 * 16, depth, "<f4").view("u1")}
        recorded.append(("/side/depth", "sensor_msgs/msg/Image", now, image))
    run = calibrate(studio, recorded, settings={"camera.names": list(poses)})
    assert run.out.count("range by the depth image") == run.out.count("no cue for range") == 1
    numbers = np.reshape(json.loads(re.search(r"camera.poses: (.*)", run.out)[1]), (2, 7))
    for pose, row in zip(poses.values(), numbers, strict=True):
        assert replace(one, pose=pose).misses(Pose.from_quaternion(row[:3], row[3:]))[0] < 1.2


def test_a_second_array_that_tf_does_not_know_is_placed_and_then_used(studio):
    second = Pose(Rotation.from_euler("z", -0.5).as_matrix(), np.array([0, 0.9, 0]))
    rng, one = np.random.default_rng(0), walk()
    room = Shoebox(np.array([-2.0, -3, -1.2]), np.array([4.0, 3, 1.6]), 0.1)
    noise = rng.standard_normal(len(one.sound))
    heard = 0.05 * carried_sound(rng, room, second.apply(one.mics), one.route, noise, one.rate)
    heard[:, 1] *= -1
    recorded = [(t.replace("/audio", "/a/audio"), *rest) for t, *rest in messages(ON_BOARD)]
    recorded += [("/b/audio", *rest) for _, *rest in audio(heard)]
    params = write_params(studio.folder, SETTINGS | {"array.names": ["a", "b"]}, one.mics)
    frames = {
        f"/**/{n}/*": {"ros__parameters": {"array.frame": f}}
        for n, f in (("a", "array"), ("b", "board"))
    }
    params.write_text(params.read_text() + yaml.safe_dump(frames))
    output = studio.folder / "calibrated.yaml"
    bag = studio.record(recorded)
    (result,) = cmfuot("calibrate", bag, "--params", params, "--json", "--output", output).frames
    (found,) = result["arrays"]
    assert (found["name"], found["frame_id"]) == ("b", "board")
    error = second.inverse() @ Pose.from_quaternion(found["position"], found["orientation"])
    assert np.linalg.norm(error.translation) < 0.1
    assert Rotation.from_matrix(error.rotation).magnitude() < np.radians(2)
    settings = load_params(output)
    assert (of_array(settings, "a").array.polarity, of_array(settings, "b").array.polarity[:3]) == (
        (),
        (1, -1, 1),
    )

    start = studio.record([one for one in recorded if one[2] <= START + SECOND])
    run = cmfuot("replay", start, "--params", output, "--json", "--topic", "detections=")
    assert np.linalg.norm(run.sources[0]["position"] - one.route.places[0]) < 0.25
    assert "no transform" not in run.err


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seconds": 5}, "too few stops"),
        ({"sound": np.zeros((200000, 16))}, "no source is heard"),
        ({"sound": np.random.default_rng(0).normal(0, 0.01, (200000, 16))}, "no source is heard"),
        ({"sound": np.zeros((20000, 2))}, "the audio has 2 channels"),
    ],
)
def test_a_walk_that_tells_nothing_is_refused_and_writes_nothing(studio, change, cause):
    output = studio.folder / "calibrated.yaml"
    run = calibrate(studio, messages(ON_BOARD, **change), "--json", "--output", output)
    run.refused(cause)
    assert not run.out and not output.exists()


def test_a_bag_without_a_camera_is_refused(studio):
    calibrate(studio, audio(walk().sound[:8000])).refused("needs a camera")


def test_the_parameter_file_is_not_overwritten(studio):
    run = calibrate(studio, audio(walk().sound[:8000]), "--output", studio.folder / "params.yaml")
    run.refused("is an input")
