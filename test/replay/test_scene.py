"""Two markers swap places after a second, and a sound stays where the first one was."""

from functools import cache

import cv2
import numpy as np
import pytest
from recordings import cmfuot, errors, hiss, standard_messages
from scene_files import RATE, STANDARD, write_scene
from scipy.signal import resample_poly
from videos import read_video, write_video

from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.files.calibration import save_camera
from cmfuot_ros.files.scene_file import open_scene
from cmfuot_ros.pipeline.listener import Listener
from cmfuot_ros.replay.scene import SceneReplay
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE, render
from cmfuot_ros.simulation.standard import SOURCES
from cmfuot_ros.vision.camera import Camera

TIMES = np.cumsum([0, *np.tile([0.03, 0.07, 0.15], 8)])[:-1]  # two seconds, unevenly
PIXELS = STANDARD_CAMERA.project(STANDARD_POSE.inverse().apply(SOURCES[:2]))
KEYS = STANDARD | {"window": {"rate": 4, "bins": 8}, "camera": {"box_spread": 0}}
PLACED = {"position": STANDARD_POSE.translation, "orientation": STANDARD_POSE.quaternion}


@cache
def sound():
    return hiss(SOURCES[:1], duration=2)


@cache
def picture(swapped):
    return render(STANDARD_CAMERA, STANDARD_POSE, SOURCES[1::-1] if swapped else SOURCES[:2])


@pytest.fixture
def scene(tmp_path):
    def scene(keys, camera=STANDARD_CAMERA):
        base = KEYS if camera else KEYS | {"camera": None}
        return write_scene(tmp_path, base | keys, sound(), camera, STANDARD_POSE)

    return scene


@pytest.fixture
def film(tmp_path):
    def film(times=TIMES, swap=1.0, size=(960, 540), **options):
        images = [cv2.resize(picture(time >= swap), size) for time in times]
        return {"video": write_video(tmp_path / "a.mp4", images, times, **options).name}

    return film


def seen(run):
    """The detection on the one source, window after window."""
    assert all(len(frame["sources"]) == 1 for frame in run.frames)
    return [frame["sources"][0]["detection"] for frame in run.frames]


def assert_follows(run):
    assert [frame["stamp"] for frame in run.frames] == pytest.approx(np.arange(1, 8) / 4, abs=0.05)
    assert seen(run)[:3] == [0] * 3 and seen(run)[4:] == [1] * 3
    assert errors(run.frames[1]["sources"], SOURCES[:1]).max() < 0.02


def test_a_video_gives_tracks_over_time_and_every_output(scene, film, tmp_path):
    files = {name: tmp_path / name for name in ("csv", "report", "output")}
    flags = [f"--{name}={path}" for name, path in files.items()]
    run = cmfuot("replay", scene(film()), "--json", *flags, "--video", tmp_path / "out.mp4")
    assert_follows(run)
    assert run.err == "" and run.frames[0]["frame_id"] == "map"
    assert (
        len(files["csv"].read_text().splitlines()) == 8
        and "marker_0" in files["report"].read_text()
    )
    counts = {topic: count for (topic, _), count in Bag(files["output"]).counts.items()}
    assert counts["/cmfuot/overlay/compressed"] == counts["/cmfuot/sources"] == 7

    times, images, heard = read_video(tmp_path / "out.mp4")
    assert times == pytest.approx(TIMES, abs=2e-3)
    for image, swapped in ((images[0], False), (images[-1], True)):
        painted = cv2.blur(cv2.absdiff(image, picture(swapped)).mean(axis=2), (31, 31))
        (x, y), (silent_x, silent_y) = PIXELS.round().astype(int)
        assert painted[y, x] > 40 and painted[silent_y, silent_x] < 20
    heard = resample_poly(heard, 1, 3)[: 2 * RATE]
    assert len(heard) > 1.99 * RATE and np.corrcoef(heard, sound()[: len(heard), 0])[0, 1] > 0.8


def test_the_output_bag_of_a_scene_replays_by_itself(scene, film, tmp_path):
    first = cmfuot("replay", scene(film()), "--json", "--output", tmp_path / "out")
    volume = {key: np.asarray(value).tolist() for key, value in STANDARD["search"].items()}
    (params := tmp_path / "p.yaml").write_text(f"search: {volume}\nsearch.frame: map")
    assert seen(cmfuot("replay", tmp_path / "out", "--params", params, "--json")) == seen(first)


def test_an_offset_puts_a_longer_video_on_the_sounds_clock(scene, film):
    keys = film(np.arange(0, 6, 0.1), swap=3) | {"video_offset": -2}
    run = cmfuot("replay", scene(keys), "--json")
    assert_follows(run)
    assert run.err == ""


def test_a_video_with_sound_finds_its_own_offset_and_doubts_another(scene, film):
    track = np.concatenate([np.zeros(RATE), sound()[:, 5]])
    keys = film(np.arange(0, 3, 0.1), swap=2, sound=track)
    assert_follows(cmfuot("replay", scene(keys), "--json"))
    doubts = [one.message for one in open_scene(scene(keys | {"video_offset": 1})).findings]
    assert "starts at -1.00 s of the array's, but it is put at 1 s" in " ".join(doubts)


def test_outside_a_short_video_the_array_works_alone_and_that_is_said(scene, film, tmp_path):
    keys = film([0, 0.1, 0.2], swap=9) | {"video_offset": 0.9}
    run = cmfuot("replay", scene(keys), "--json", "--video", tmp_path / "out.mkv")
    assert seen(run)[::3] == [None, 0, None]
    assert "runs from 0.9 to 1." in run.err and "elsewhere it is not used" in run.err
    times, _, _ = read_video(tmp_path / "out.mkv")
    assert times[0] < 0.05 and times[-1] > 1.5 and np.diff(times).max() < 0.4
    cmfuot("replay", scene(keys | {"video_offset": 5})).refused("never meet", "video_offset")


def test_a_video_of_another_size_scales_the_calibration_unless_its_shape_differs(scene, film):
    run = cmfuot("replay", scene(film(size=(1280, 720))), "--json")
    assert_follows(run)
    assert "1280 x 720, but the calibration is for 960 x 540" in run.err
    cmfuot("replay", scene(film([0], size=(640, 480)))).refused("640 x 480", "960 x 540")


@pytest.mark.parametrize("turns", [1, 3])
def test_a_calibration_of_a_phones_stored_pictures_is_turned_with_them(scene, film, turns):
    stored = Camera(
        540, 960, [[800, 0, 250], [0, 820, 500], [0, 0, 1]], (-0.2, 0.1, 0.01, -0.02, 0)
    )
    upright = open_scene(scene(film([0], turns=turns), stored)).cameras[0].view.camera
    x, y, z = point = np.array([0.2, -0.3, 1.0])
    u, v = stored.project(point)[0]
    turned, pixel = ([y, -x, z], [v, 539 - u]) if turns == 1 else ([-y, x, z], [959 - v, u])
    assert upright.project(turned)[0] == pytest.approx(pixel)


def test_a_still_image_fixed_detections_and_no_camera_are_replayed_too(scene, tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), picture(True))
    assert seen(cmfuot("replay", scene({"image": "a.png"}), "--json")) == [1] * 7
    halved = {"detections": PIXELS / 2, "camera": {"box_scale": [2, 2]}}
    assert seen(cmfuot("replay", scene(halved), "--json")) == [0] * 7
    alone = cmfuot("replay", scene({}, None), "--json", "--video", tmp_path / "a.mov")
    assert seen(alone) == [None] * 7 and "detections" not in alone.err
    _, images, _ = read_video(tmp_path / "a.mov")
    assert len(images) == 7 and images[-1].max() > 200


def test_each_of_several_cameras_has_its_own_input(scene, film, tmp_path):
    save_camera(tmp_path / "camera.yaml", STANDARD_CAMERA)
    entry = PLACED | {"calibration": "camera.yaml"}
    cameras = [entry | {"detections": []}, entry | film()]
    keys = {"cameras": cameras, "camera": {"box_spread": 0}}
    assert_follows(cmfuot("replay", scene(keys, None), "--json", "--output", tmp_path / "out"))
    assert "/cmfuot/camera_1/detections" in Bag(tmp_path / "out").listing()


def test_locate_takes_a_typical_picture_and_warns_if_objects_move(scene, film, tmp_path):
    still = cmfuot("locate", scene(film(swap=9)), "--json")
    assert (seen(still), still.err) == ([0], "")
    moved = render(STANDARD_CAMERA, STANDARD_POSE, SOURCES[2:])
    write_video(tmp_path / "a.mp4", [picture(False) if t < 1.3 else moved for t in TIMES], TIMES)
    run = cmfuot("locate", tmp_path / "scene.yaml", "--json")
    assert seen(run) == [0] and "cmfuot replay follows them" in run.err


def test_no_result_replaces_the_video(scene, film, tmp_path):
    cmfuot("replay", scene(film([0])), "--video", tmp_path / "a.mp4").refused("is an input")
    cmfuot("replay", tmp_path / "scene.yaml", "--video", tmp_path / "a.gif").refused("ends in .mp4")


def test_a_bag_is_filmed_with_its_sound_and_its_covariances_without(studio, tmp_path):
    flags = "--video", tmp_path / "a.mp4", "--output", tmp_path / "out"
    assert studio.replay(standard_messages(), None, *flags).frames
    times, images, heard = read_video(tmp_path / "a.mp4")
    assert len(times) == 3 and images[0].shape == (540, 960, 3)
    assert len(heard) == pytest.approx(48000, rel=0.03)
    cmfuot("replay", tmp_path / "out", "--params", tmp_path / "params.yaml", *flags[:2])
    times, _, heard = read_video(tmp_path / "a.mp4")
    assert times == pytest.approx([0, 0.25, 0.5], abs=0.03) and not len(heard)


def test_a_listener_gets_the_audio_and_the_detections_with_nothing_solved(scene, film):
    class Taker(Listener):
        blocks, sets, windows = [], [], []

        def add_audio(self, block, now):
            self.blocks.append(block.samples)

        def add_detections(self, name, found, now):
            self.sets.append(found)

        def add_window(self, window, now):
            self.windows.append(window)

    SceneReplay(open_scene(scene(film())), Ledger()).listen(Taker())
    assert np.concatenate(Taker.blocks) == pytest.approx(sound(), abs=1e-7) and not Taker.windows
    for found, pixels in ((Taker.sets[0], PIXELS), (Taker.sets[-1], PIXELS[::-1])):
        assert np.abs([one.centre for one in found.detections] - pixels).max() < 1.5
