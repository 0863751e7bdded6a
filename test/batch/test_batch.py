"""`cmfuot batch` on a real scheduler with real workers."""

import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from recordings import (
    MICS,
    START,
    Studio,
    audio,
    cmfuot,
    errors,
    hiss,
    mounts,
    sightings,
    standard_messages,
    write_params,
)

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.batch.folder import open_folder
from cmfuot_ros.simulation.standard import SOURCES

OPTIONS = "--params", "params.yaml", "--into", "out"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    studio = Studio(tmp_path_factory.mktemp("bags"))
    seconds = 6
    return {
        "four": studio.record(standard_messages()),
        "one": studio.record(mounts() + sightings(SOURCES[:1]) + audio(hiss(SOURCES[:1]))),
        "long": studio.record(
            mounts() + sightings(duration=seconds) + audio(hiss(duration=seconds))
        ),
    }


@pytest.fixture(autouse=True)
def bags(originals, tmp_path, monkeypatch):
    for name, bag in originals.items():
        shutil.copytree(bag, tmp_path / name)
    write_params(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def batch(cluster):
    return lambda *words: cmfuot("batch", *words, *OPTIONS, "--scheduler", cluster.address)


def assert_as_replay(bag, name):
    def flat(value):
        if isinstance(value, dict):
            return flat(list(map(list, value.items())))
        return [leaf for one in value for leaf in flat(one)] if isinstance(value, list) else [value]

    wanted = cmfuot("replay", bag, "--params", "params.yaml", "--json").frames
    found = list(map(json.loads, Path("out", f"{name}.jsonl").read_text().splitlines()))
    # Kernels that were just compiled round otherwise than those from the cache.
    assert flat(found) == pytest.approx(flat(wanted), abs=1e-4)


def table():
    return list(csv.DictReader(Path("out/tracks.csv").read_text().splitlines()))


def results():
    """The names of all that is in the folder, but for its receipts."""
    kept = [path for path in Path("out").rglob("*") if path.is_file() and path.name != "lock"]
    return {path.name for path in kept if path.suffix != ".json"}


def drafts():
    return list(Path("out/.batch").glob("drafts/*/*"))


def test_each_bag_gives_the_lines_of_replay_and_its_tracks_are_in_one_table(batch):
    run = batch("four", "one/metadata.yaml", "./four")
    assert run.status == 0 and "[2/2]" in run.err and "2 replayed" in run.out
    assert results() == {"four.jsonl", "one.jsonl", "tracks.csv"}
    assert_as_replay("four", "four")
    assert_as_replay("one", "one")
    *four, one = table()
    assert errors([{"position": [float(row[x]) for x in "xyz"]} for row in four]).max() < 0.02
    assert (one["name"], one["label"], one["windows"]) == ("one", "thing 0", "3")
    assert one["bag"] == str(Path("one").resolve())
    span = [float(one[key]) - START / SECOND for key in ("start", "end")]
    assert span == pytest.approx([0.25, 0.75], abs=0.05)


def test_bags_that_fail_are_named_and_the_rest_are_done(batch, studio):
    Path("broken.bag").write_text("no bag")
    silent = studio.record(mounts() + audio(hiss(duration=0.1)))
    run = batch("broken.bag", "gone", silent, "one")
    run.refused("3 of 4", "broken.bag: ", "gone: it does not exist", "bag1: it gave no result")
    assert "Traceback" not in run.err
    assert results() == {"one.jsonl", "tracks.csv"} and len(table()) == 1


def test_a_finished_bag_is_skipped_until_it_or_the_settings_or_its_result_change(batch):
    def replayed(*words):
        return int(batch("one", *words).out.split()[0])

    assert replayed() == 1
    written = Path("out/one.jsonl").stat().st_mtime_ns
    Path("params.yaml").write_text(Path("params.yaml").read_text() + "# only a comment\n")
    Path("one/notes.txt").write_text("no part of the bag")
    assert replayed() == 0 and len(table()) == 1
    assert Path("out/one.jsonl").stat().st_mtime_ns == written
    for change in (
        lambda: write_params(Path(), {"window.bins": 10}),
        lambda: write_params(Path(), {"window.bins": 10}, MICS + 1e-4),
        lambda: os.truncate("out/one.jsonl", 100),
        lambda: os.remove("out/one.jsonl"),
        lambda: os.truncate("out/.batch/one.json", 10),
        lambda: (shutil.rmtree("one"), shutil.copytree("four", "one")),
    ):
        change()
        assert (replayed(), replayed()) == (1, 0)
    assert len(table()) == 4
    assert replayed("--topic", "detections=") == 1


def test_the_table_keeps_earlier_bags_but_no_outdated_result(batch):
    batch("one")
    batch("four")
    assert len(table()) == 5
    old = Path("out/one.jsonl").read_bytes()
    next(Path("one").glob("*.mcap")).write_text("spoilt")
    run = batch("one")
    assert run.status == 2 and "leaves out 1 outdated" in run.err
    assert {row["name"] for row in table()} == {"four"}
    assert Path("out/one.jsonl").read_bytes() == old


def test_bags_of_one_name_never_share_a_result_in_one_run_or_over_several(batch):
    for car, bag in (("car1", "one"), ("car2", "four"), ("car3", "one"), ("car4", "four")):
        shutil.copytree(bag, f"{car}/run")
    assert batch("car1/run", "car2/run").status == 0
    assert [batch(f"{car}/run").status for car in ("car3", "car4")] == [0, 0]
    names = [row["name"] for row in table()]
    assert names == ["car1_run", *4 * ["car2_run"], *4 * ["car4_run"], "run"]
    os.rename("car3", "archive")
    assert "2 skipped" in batch("car1/run", "archive/run").out
    assert table()[-1]["bag"] == str(Path("archive/run").resolve())


def test_a_killed_workers_bag_is_done_by_another(batch, cluster):
    (victim,) = cluster.workers
    with ThreadPoolExecutor() as pool:
        running = pool.submit(batch, "long")
        cluster.wait(lambda: any(draft.stat().st_size for draft in drafts()))
        victim.kill()
        victim.wait()
        assert not Path("out/long.jsonl").exists()
        cluster.add_workers(1)
        assert running.result().status == 0
    assert results() == {"long.jsonl", "tracks.csv"}
    assert_as_replay("long", "long")


def test_local_workers_listen_to_this_machine_alone_and_ctrl_c_keeps_whole_results(cluster, batch):
    command = [sys.executable, "-m", "cmfuot_ros", "batch", "one", "long", *OPTIONS, "--jobs", "1"]
    with psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        cluster.wait(lambda: Path("out/.batch/one.json").exists() and drafts())
        family = [process, *process.children(recursive=True)]
        sockets = [one for member in family for one in member.net_connections()]
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}
    assert results() == {"one.jsonl", "tracks.csv"} and len(table()) == 1
    assert "1 replayed, 1 skipped" in batch("one", "long").out


def test_a_scheduler_that_dies_ends_the_run_with_advice(empty_cluster):
    command = [sys.executable, "-m", "cmfuot_ros", "batch", "one", *OPTIONS]
    command += ["--scheduler", empty_cluster.address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        first = process.stderr.readline()
        empty_cluster.scheduler.kill()
        rest = process.stderr.read()
    assert "no workers" in first
    assert process.returncode == 2 and "scheduler has gone" in rest and "Traceback" not in rest


def test_bad_options_are_refused_and_no_input_is_replaced(batch, monkeypatch):
    monkeypatch.setattr("cmfuot_ros.batch.cluster._PATIENCE", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        cmfuot("batch", "one", *OPTIONS, "--scheduler", address).refused("cannot reach", address)
    cmfuot("batch", "one", "--into", "params.yaml").refused("cannot write params.yaml")
    with open_folder(Path("out"), ""):
        batch("one").refused("another `cmfuot batch`")
    shutil.copy("mics.csv", "out/tracks.csv")
    write_params(Path(), {"array.geometry": "out/tracks.csv"})
    batch("one").refused("tracks.csv is an input")
    assert Path("out/tracks.csv").read_text() == Path("mics.csv").read_text()
