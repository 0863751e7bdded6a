import csv
import json
import os
import subprocess
import sys

import cv2
import numpy as np
import pytest
from scene_files import RATE, STANDARD, cmfuot, located, misses, noise_from, rms, write_scene

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE, render
from cmfuot_ros.simulation.standard import CAMERA, MICS, SOURCES
from cmfuot_ros.vision.camera import Camera

WIDE = Camera(1280, 720, [[900, 0, 652], [0, 905, 349], [0, 0, 1]], (-0.32, 0.11, 1e-3, -2e-3, 0))


def opencv_pixels(camera, pose, points):
    local = pose.inverse().apply(points)
    still = np.zeros(3)
    return cv2.projectPoints(local, still, still, camera.matrix, camera.distortion)[0][:, 0]


@pytest.fixture(scope="module")
def samples():
    return noise_from(SOURCES)


@pytest.fixture
def scene(tmp_path, samples):
    pixels = opencv_pixels(STANDARD_CAMERA, STANDARD_POSE, SOURCES)
    named = [{"pixel": pixel, "label": f"böx {i}"} for i, pixel in enumerate(pixels)]
    keys = STANDARD | {"detections": named}
    return write_scene(tmp_path, keys, samples, STANDARD_CAMERA, STANDARD_POSE)


def test_sound_from_pyroomacoustics_through_a_distorting_lens_is_located(tmp_path):
    pyroomacoustics = pytest.importorskip("pyroomacoustics")
    rng = np.random.default_rng(0)
    levels = np.array([-26.0, -29.0, -32.0, -28.0])
    room = pyroomacoustics.AnechoicRoom(fs=RATE)
    room.set_sound_speed(343.0)
    room.add_microphone_array(MICS.T)
    for position, level in zip(SOURCES, levels, strict=True):
        room.add_source(position, sound.noise(rng, 2, RATE, (2000, 6000), 10 ** (level / 20)))
    room.simulate()
    pose = Pose.look_at(CAMERA, [-1.0, 0, 0.8])  # so that the sources are off the lens's axis
    pixels = opencv_pixels(WIDE, pose, SOURCES)
    assert np.abs(pixels - opencv_pixels(Camera(*WIDE.size, WIDE.matrix), pose, SOURCES)).max() > 40
    keys = STANDARD | {"detections": pixels + rng.normal(0, 2, pixels.shape)}
    heard = sound.with_noise(rng, room.mic_array.signals.T, 20)

    sources = located(write_scene(tmp_path, keys, heard, WIDE, pose))
    assert [one["detection"] for one in sources] == [0, 1, 2, 3]
    assert rms(misses(sources, SOURCES)) < 0.02
    assert np.ptp([one["level_db"] for one in sources] - levels) < 1


@pytest.mark.parametrize(("name", "snapshots"), [("data_sfw.mat", None), ("damasdemo.mat", 196)])
def test_the_four_measured_loudspeakers_of_array128_are_found(tmp_path, data, name, snapshots):
    """The camera is a virtual one."""
    truth = np.loadtxt(data / "array128" / "truth.csv", delimiter=",", skiprows=1)
    pose = Pose.look_at([3.2, -1.5, 4.3], truth.mean(axis=0))
    keys = {
        "covariance": str(data / "array128" / name),
        "snapshots": snapshots,
        "search": {"lower": [-2, -1, 3.5], "upper": [0.6, 0, 5.7], "step": 0.02},
        "detections": opencv_pixels(WIDE, pose, truth)
        + np.random.default_rng(0).normal(0, 2, (4, 2)),
    }
    sources = located(write_scene(tmp_path, keys, None, WIDE, pose))
    assert [one["detection"] for one in sources] == [0, 1, 2, 3]
    assert rms(misses(sources, truth)) < 0.05


def test_markers_in_an_image_label_the_sources(tmp_path, samples):
    cv2.imwrite(str(tmp_path / "image.png"), render(STANDARD_CAMERA, STANDARD_POSE, SOURCES))
    keys = STANDARD | {"image": "image.png"}
    sources = located(write_scene(tmp_path, keys, samples, STANDARD_CAMERA, STANDARD_POSE))
    assert [one["label"] for one in sources] == [f"marker_{i}" for i in range(4)]
    assert rms(misses(sources, SOURCES)) < 0.02


@pytest.mark.parametrize("aim", ["look_at", "references"])
def test_a_camera_is_aimed_by_look_at_or_with_no_calibration_by_references(tmp_path, samples, aim):
    phone, pose = Camera(*WIDE.size, WIDE.matrix), Pose.look_at(CAMERA, [0.2, 0, 1.2])
    wall = np.array([[-1.5, 1, 0.5], [1.5, 1, 0.5], [1.5, 1, 2], [-1.5, 1, 2]])
    pairs = zip(opencv_pixels(phone, pose, wall).round(), wall, strict=True)
    camera = {
        "look_at": {"look_at": [0.2, 0, 1.2]},
        "references": {
            "references": [{"pixel": pixel, "point": point} for pixel, point in pairs],
            "calibration": None,
        },
    }[aim] | {"orientation": None}
    keys = STANDARD | {"camera": camera, "detections": opencv_pixels(phone, pose, SOURCES).round()}
    assert rms(misses(located(write_scene(tmp_path, keys, samples, phone, pose)), SOURCES)) < 0.01


def test_the_table_json_csv_and_report_tell_of_the_same_sources(scene, tmp_path):
    files = ["--csv", tmp_path / "a.csv", "--report", tmp_path / "a.html"]
    status, table, warnings = cmfuot("locate", scene, *files)
    assert (status, warnings) == (0, "")
    result = json.loads(cmfuot("locate", scene, "--json")[1])
    assert (result["format"], result["level_unit"], len(result["sources"])) == (1, "dBFS", 4)
    rows = csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines())
    for source, row, line in zip(result["sources"], rows, table.splitlines()[1:], strict=True):
        assert source["label"] == row["label"] and line.endswith(source["label"])
        assert [float(row[axis]) for axis in "xyz"] == pytest.approx(source["position"], abs=1e-6)
        assert list(map(float, line.split()[1:4])) == pytest.approx(source["position"], abs=1e-3)
        # Half of each source's white noise lies in the band.
        assert source["level_db"] == pytest.approx(10 * np.log10(sound.RMS**2 / 2), abs=0.5)
    assert (tmp_path / "a.html").read_text("utf-8").count("x 3") >= 1


@pytest.mark.parametrize("method", ["beamforming", "MUSIC", "cmf", "comet"])
def test_each_other_method_finds_a_source_by_the_array_alone(tmp_path, method):
    volume = {"lower": SOURCES[1] - 0.275, "upper": SOURCES[1] + 0.275, "step": 0.05}
    keys = STANDARD | {"search": volume, "window": {"bins": 3}}
    sources = located(write_scene(tmp_path, keys, noise_from(SOURCES[1:2])), "--method", method)
    assert misses(sources, SOURCES[1:2]) < 0.05 and sources[0]["detection"] is None


def test_a_parameter_file_overrides_the_scene(scene, tmp_path):
    (params := tmp_path / "params.yaml").write_text("/**: {ros__parameters: {band: [3000, 4000]}}")
    peaks = [one["peak_frequency"] for one in located(scene, "--params", params)]
    assert len(peaks) == 4 and min(peaks) >= 3000 and max(peaks) <= 4000


@pytest.mark.parametrize(("preset", "left"), [("uma16", 0.6), ("uma16_mirrored", -0.6)])
def test_the_right_uma16_preset_lands_on_the_source_and_the_other_mirrors_it(
    tmp_path, preset, left
):
    facing_x = [0.5, 0.5, 0.5, 0.5]
    mics = Pose.from_quaternion([0, 0, 0], facing_x).apply(PRESETS["uma16"].positions)
    keys = {"array": {"geometry": preset, "orientation": facing_x}}
    (source,) = located(write_scene(tmp_path, keys, noise_from([[2, 0.6, 0.3]], mics)))
    assert np.divide(source["position"], source["position"][0] / 2) == pytest.approx(
        [2, left, 0.3], abs=0.03
    )


def test_a_camera_posed_as_a_body_frame_is_named(tmp_path, samples):
    body = Pose.from_quaternion(CAMERA, [0, 0, 0.7071, 0.7071])  # x towards the sources, z up
    keys = STANDARD | {"detections": opencv_pixels(STANDARD_CAMERA, STANDARD_POSE, SOURCES)}
    scene = write_scene(tmp_path, keys, samples, STANDARD_CAMERA, body)
    _, output, warnings = cmfuot("locate", scene, "--json")
    assert "optical frame" in warnings
    assert {one["detection"] for one in json.loads(output)["sources"]} == {None}


def test_silence_gives_no_sources_and_a_warning(tmp_path):
    status, table, warnings = cmfuot(
        "locate", write_scene(tmp_path, STANDARD, np.zeros((RATE, 32)))
    )
    assert (status, table) == (0, "No sources.\n") and "silent" in warnings


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--csv", "sound.wav"], "sound.wav is an input"),
        (["--report", "scene.yaml"], "scene.yaml is an input"),
        (["--csv", "a", "--report", "./a"], "a file each"),
        (["--csv", "missing/a.csv"], "cannot write missing/a.csv"),
        (["--params", "missing.yaml", "--csv", "a.csv"], "missing.yaml: there is no such file"),
    ],
)
def test_a_refused_run_names_the_cause_and_changes_no_file(scene, monkeypatch, options, cause):
    monkeypatch.chdir(scene.parent)
    before = {file: file.read_bytes() for file in scene.parent.iterdir()}
    status, output, errors = cmfuot("locate", scene, *options)
    assert (status, output) == (2, "") and cause in errors
    assert {file: file.read_bytes() for file in scene.parent.iterdir()} == before


def test_the_command_imports_no_ros_and_prints_any_label_in_any_locale(scene):
    command = [sys.executable, "-X", "importtime", "-m", "cmfuot_ros", "locate", scene]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0 and r"b\xf6x 3" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported and not imported & {"rclpy", "rosbags", "torch"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [([], "COMMAND"), (["locat"], "invalid choice"), (["locate", __file__], "test_locate.py: ")],
)
def test_bad_input_ends_the_process_with_status_2_and_no_traceback(arguments, cause):
    command = [sys.executable, "-m", "cmfuot_ros", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr and "Traceback" not in done.stderr
