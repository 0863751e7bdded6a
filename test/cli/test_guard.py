"""No command loses a file: not by a slip in its options, a full disk or a signal."""

import os
import resource
import shutil
import signal
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import pytest
from recordings import Studio, cmfuot, standard_messages, write_params

from cmfuot_ros.cli.main import main
from cmfuot_ros.views.summary import Summary

REPLAY = ["replay", "bag1", "--params", "params.yaml"]
LOCATE = ["locate", "scene/scene.yaml"]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    Studio(folder).record(standard_messages())
    write_params(folder, {"detector.model": "weights.bin", "input.file": "take.au"})
    shutil.copytree(Path(__file__).parents[1] / "files/format1", folder / "scene")
    for name in ("weights.bin", "take.au", "old.csv", "old.html"):
        (folder / name).write_text("kept")
    return folder


@pytest.fixture
def unchanged(originals, tmp_path, monkeypatch):
    """Works in a folder of inputs, and tells whether it still holds just what it did."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    os.symlink("mics.csv", "soft.csv")
    os.symlink("bag1/bag1.mcap", "bag.csv")
    os.link("mics.csv", "hard.csv")

    def content():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = content()
    return lambda: content() == before


@pytest.mark.parametrize(
    ("command", "path"),
    [
        *((REPLAY, path) for path in ("mics.csv", "soft.csv", "hard.csv", "scene/../mics.csv")),
        *((REPLAY, path) for path in ("params.yaml", "weights.bin", "take.au", "bag.csv")),
        *((REPLAY, path) for path in ("bag1/metadata.yaml", "bag1/bag1.mcap")),
        *((LOCATE, f"scene/{name}") for name in ("mics.csv", "camera.yaml", "sound.wav")),
        (LOCATE, "bag1/bag1.mcap"),
        ([*LOCATE, "--params", "params.yaml"], "scene/mics.csv"),
        (["replay", "scene/scene.yaml"], "scene/camera.yaml"),
    ],
)
def test_no_result_replaces_a_file_that_is_read_or_named(unchanged, command, path):
    cmfuot(*command, "--csv", path).refused(path, "is an input", "not overwritten")
    assert unchanged()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--csv x --report x", "a file each"),
        ("--csv soft.csv --report hard.csv", "a file each"),
        ("--csv x.mp4 --video ./x.mp4", "a file each"),
        ("--output x --report x", "a file each"),
        ("--output x --csv x/a.csv", "one inside the other"),
    ],
)
def test_no_two_results_go_to_one_place(unchanged, options, cause):
    cmfuot(*REPLAY, *options.split()).refused(cause)
    assert unchanged()


def test_a_replaced_file_keeps_its_mode_and_a_result_may_lie_in_the_bags_folder(unchanged):
    (table := Path("bag1/sources.csv")).touch(0o600)
    assert cmfuot(*REPLAY, "--csv", table).status == 0
    assert table.stat().st_mode & 0o777 == 0o600 and "thing 3" in table.read_text()


@contextmanager
def room_for(size):
    """No file can grow past this, much as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    ("option", "path"), [("--output", "new/out"), ("--report", "old.html"), ("--video", "a.mp4")]
)
def test_a_place_that_is_full_is_named_and_no_file_changes(unchanged, option, path):
    assert cmfuot(*REPLAY).status == 0  # so that whatever is cached on disk has been written
    with room_for(4000):
        run = cmfuot(*REPLAY, "--csv", "old.csv", option, path)
    run.refused(f"cannot write {path}: File too large")
    assert unchanged()


@pytest.mark.parametrize("buffering", [1, -1])
def test_standard_output_is_named_when_it_is_full(unchanged, capsys, buffering):
    with open("/dev/full", "w", buffering) as full, redirect_stdout(full):
        assert main(LOCATE) == 2
    assert "cannot write standard output: No space" in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_closed_bag_and_no_drafts(unchanged, monkeypatch, number):
    add = Summary.add
    monkeypatch.setattr(Summary, "add", lambda *both: (add(*both), signal.raise_signal(number)))
    flags = "--csv", "old.csv", "--report", "old.html", "--video", "a.mp4", "--output", "out"
    assert cmfuot(*REPLAY, *flags).status == 128 + number
    assert "/cmfuot/sources" in Path("out/metadata.yaml").read_text()
    shutil.rmtree("out")
    assert unchanged() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
