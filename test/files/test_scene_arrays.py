"""Scenes with `arrays`, through the commands."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scene_files import cmfuot, located, write_scene
from two_boards import POSES, RATE, UPRIGHT, VOLUME, misses, usual

from cmfuot_ros.acoustics.presets import PRESETS


def scene(folder, left=None, right=None, **keys):
    """As the manual has it: one geometry from a file, and one preset that is turned."""
    for name in POSES:
        if not (folder / f"{name}.wav").exists():
            soundfile.write(folder / f"{name}.wav", usual(name), RATE, "FLOAT")
    np.savetxt(folder / "mics.csv", POSES["left"].rotate(PRESETS["uma16"].positions), delimiter=",")
    first = {"name": "left", "audio": "left.wav", "geometry": "mics.csv", "position": [0, 1, 0.8]}
    second = {"name": "right", "audio": "right.wav", "geometry": "uma16", "position": [0, -1, 0.8]}
    arrays = [first | (left or {}), second | {"orientation": UPRIGHT} | (right or {})]
    return write_scene(folder, VOLUME | {"arrays": arrays} | keys)


def ranged(sources):
    return [source["position"] for source in sources if source["range_observed"]]


def test_locate_and_check_and_replay_take_two_arrays(tmp_path):
    path = scene(tmp_path)
    assert misses(ranged(located(path, "--report", tmp_path / "report.html"))).max() < 0.03
    status, output, _ = cmfuot("check", path)
    assert status == 0 and "the arrays give range" in output and "right/channels" in output
    status, output, _ = cmfuot("replay", path, "--json", "--audio", tmp_path / "tracks")
    frames = [json.loads(line) for line in output.splitlines()]
    assert len(frames) > 3 and all(misses(ranged(one["sources"])).max() < 0.05 for one in frames)
    assert len({source["id"] for one in frames for source in one["sources"]}) == 2
    assert len(list((tmp_path / "tracks").glob("*.wav"))) == 2


def test_the_recordings_may_differ_in_rate_and_length(tmp_path):
    fast = np.fft.irfft(np.fft.rfft(usual("right"), axis=0), 3 * RATE, axis=0)[: 2 * RATE]
    soundfile.write(tmp_path / "right.wav", fast, 3 * RATE, "FLOAT")
    assert misses(ranged(located(scene(tmp_path)))).max() < 0.03


@pytest.mark.parametrize("dead", POSES)
@pytest.mark.parametrize("command", ["locate", "replay"])
def test_a_dead_array_is_named_and_the_other_goes_on(tmp_path, dead, command):
    soundfile.write(tmp_path / f"{dead}.wav", np.zeros((RATE, 16)), RATE)
    status, output, errors = cmfuot(command, scene(tmp_path), "--json")
    sources = json.loads(output.splitlines()[-1])["sources"]
    assert status == 0 and f"array {dead}" in errors
    assert [source["range_observed"] for source in sources] == [False, False]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"audio": "left.wav"}, "arrays takes the place of audio"),
        ({"arrays": []}, "arrays must be a list"),
        ({"arrays": {"name": "left"}}, "a dash before each"),
        ({"right": {"name": "left"}}, "both called 'left'"),
        ({"right": {"audio": None}}, "array right: it needs audio"),
        ({"right": {"audio": "gone.wav"}}, "gone.wav"),
        ({"right": {"position": [0, 1, 0.8]}}, "same place as array left"),
        ({"right": {"orientation": [1, 1, 1, 1]}}, "array right: orientation must be a unit"),
        ({"right": {"postion": [0, 0, 0]}}, "position"),
        ({"search.background": "left.wav"}, "cannot serve several"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(tmp_path, changes, cause):
    status, _, errors = cmfuot("locate", scene(tmp_path, **changes))
    assert status == 2 and cause in " ".join(errors.split())


def test_levels_in_two_units_and_a_method_for_one_array_are_warned_of(tmp_path):
    path = scene(tmp_path, right={"sensitivity_dbfs": -26})
    assert "only some of the arrays have array.sensitivity_dbfs" in cmfuot("locate", path)[2]
    assert "uses only the first array" in cmfuot("locate", path, "--method", "music")[2]


def test_the_stored_sample_opens():
    (source,) = located(Path(__file__).parent / "format2" / "arrays.yaml")
    assert source["range_observed"]
    assert source["position"] == pytest.approx([1.9, 0.6, 1.3], abs=0.05)
