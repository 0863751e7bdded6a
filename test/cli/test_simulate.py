import json
import shlex

import pytest
from recordings import cmfuot, errors


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "my sample"
    run = cmfuot("simulate", folder, "--duration", 1)
    return folder, [shlex.split(line)[1:] for line in run.out.splitlines()[-2:]]


def test_the_printed_replay_finds_the_loudspeakers_from_audio_and_images(sample):
    run = cmfuot(*sample[1][0], "--json")
    assert (run.err, len(run.frames)) == ("", 6)
    assert max(errors(frame["sources"]).max() for frame in run.frames) < 0.02
    assert {source["label"] for source in run.sources} == {f"marker_{i}" for i in range(4)}


def test_the_printed_locate_finds_them_too(sample):
    run = cmfuot(*sample[1][1], "--json")
    assert errors(json.loads(run.out)["sources"]).max() < 0.02


@pytest.mark.parametrize("what", [0, 1])
def test_the_samples_pass_their_own_check(sample, what):
    run = cmfuot("check", *sample[1][what][1:])
    assert (run.status, "warning" in run.words) == (0, False)
    assert "range throughout the search volume" in run.words


def test_a_folder_in_use_or_a_bad_duration_is_refused(sample, tmp_path):
    cmfuot("simulate", sample[0]).refused("not overwritten")
    cmfuot("simulate", tmp_path / "new", "--duration", "nan").refused("--duration")
    assert not (tmp_path / "new").exists()


def test_the_printed_calibrate_finds_the_pose_of_a_simulated_walk(tmp_path):
    run = cmfuot("simulate", tmp_path, "--scene", "walk", "--duration", 24)
    (result,) = cmfuot(*shlex.split(run.out.splitlines()[-2])[1:], "--json").frames
    (camera,) = result["cameras"]
    assert camera["position"] == pytest.approx([0, 0.12, 0], abs=0.02)
    assert camera["orientation"][:2] + camera["orientation"][3:] == pytest.approx(
        [0] * 3, abs=0.006
    )
    assert camera["held_out_error"]["angle_before"] > 0.1
