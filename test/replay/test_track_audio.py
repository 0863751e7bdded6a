import json
from functools import cache

import numpy as np
import pytest
import soundfile
from recordings import (
    RATE,
    START,
    audio,
    cmfuot,
    mounts,
    sightings,
    standard_messages,
    write_params,
)
from scene_files import STANDARD, write_scene

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.audio import ARRAY_AUDIO_TYPE
from cmfuot_ros.messages.listening import encode_block
from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.standard import MICS, SOURCES

PAIR = SOURCES[[0, 3]]
TURNED = Pose.from_quaternion((-3, 0.5, 1), (0, 0, 0.6, 0.8))


@cache
def duet():
    """What the microphones hear of each of two sources, and of both."""
    rng = np.random.default_rng(0)
    heard = [sound.free_field(MICS, one, sound.noise(rng, 1.5, RATE), RATE) for one in PAIR]
    return heard, sound.with_noise(rng, sum(heard), 20.0)


def check(folder, run, start):
    """Each source's file is what one microphone would hear of it alone, sample for sample."""
    index = json.loads((folder / "index.json").read_text())
    tracks = {one["id"]: one for one in index["tracks"]}
    assert index["format"] == 1 and len(run.sources) == 2
    assert {one.name for one in folder.iterdir()} == {"index.json", *(f"{k}.wav" for k in tracks)}
    for source in run.sources:
        track = tracks[source["id"]]
        samples, rate = soundfile.read(folder / track["file"])
        alone = duet()[0][np.linalg.norm(PAIR - source["position"], axis=1).argmin()]
        assert track["start"] == pytest.approx(start, abs=1e-6)
        assert (rate, samples.shape, track["label"]) == (RATE, (len(alone),), source["label"])
        assert np.var(alone.T - samples, axis=1).min() < 0.1 * alone.var()


def test_a_bag_gives_each_tracks_sound_wherever_the_array_is_mounted(studio, tmp_path):
    messages = mounts(array=TURNED) + sightings(PAIR[:1], 1.5) + audio(duet()[1])
    settings, mics = {"input.time_offset": 0.02}, TURNED.inverse().apply(MICS)
    run = studio.replay(messages, settings, "--audio", tmp_path / "new" / "sound", mics=mics)
    assert {one["label"] for one in run.sources} == {"thing 0", None}
    check(tmp_path / "new" / "sound", run, START / SECOND + 0.02)


def test_a_scene_gives_each_tracks_sound(tmp_path):
    scene = write_scene(tmp_path, STANDARD | {"window": {"rate": 2, "bins": 12}}, duet()[1])
    check(tmp_path / "out", cmfuot("replay", scene, "--json", "--audio", tmp_path / "out"), 0)


def test_a_recording_of_the_running_separator_replays_from_the_captured_audio(studio, tmp_path):
    block = AudioBlock(duet()[1].astype(np.float32), RATE, START)
    captured = (
        "/cmfuot/captured_audio",
        ARRAY_AUDIO_TYPE,
        START + 3 * SECOND // 2,
        encode_block(block),
    )
    chosen = [(f"/cmfuot/chosen{topic}", *rest) for topic, *rest in audio(duet()[1][:800, :1])]
    run = studio.replay([*mounts(), captured, *chosen], None, "--audio", tmp_path / "out")
    check(tmp_path / "out", run, START / SECOND)


def test_a_bag_of_covariances_is_refused_and_nothing_is_left(studio, tmp_path):
    studio.replay(standard_messages(), None, "--output", tmp_path / "results")
    params = write_params(tmp_path)
    run = cmfuot("replay", tmp_path / "results", "--params", params, "--audio", tmp_path / "out")
    run.refused("--audio needs the microphones' audio")
    assert not (tmp_path / "out").exists()


def test_a_run_with_no_result_leaves_no_folder(studio, tmp_path):
    studio.replay(audio(duet()[1]), None, "--audio", tmp_path / "out").refused("gave no result")
    assert not (tmp_path / "out").exists()


def test_a_folder_that_exists_is_left_alone(studio, tmp_path):
    (tmp_path / "out").mkdir()
    studio.replay(standard_messages(), None, "--audio", tmp_path / "out").refused("exists already")
    assert (tmp_path / "out").is_dir()


def test_a_report_holds_sound_only_when_audio_is_asked_for(studio, tmp_path):
    messages, page = mounts() + audio(duet()[1][:RATE]), tmp_path / "report.html"
    assert studio.replay(messages, None, "--report", page).sources
    assert "data:audio" not in page.read_text()
    assert studio.replay(messages, None, "--report", page, "--audio", tmp_path / "out").sources
    assert page.read_text().count("data:audio") == len(list((tmp_path / "out").glob("*.wav"))) > 1
