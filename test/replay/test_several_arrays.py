"""Bags of two arrays."""

import numpy as np
import pytest
import yaml
from recordings import START, Studio, audio, cmfuot, mounts
from two_boards import POSES, RATE, SOURCES, VOLUME, misses, usual

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.simulation.sound import moving_field, noise, with_noise

SHARED = {"array.names": list(POSES), "array.geometry": "uma16", "search.frame": "map"}


def heard(name, samples=None, shift=0.0, late=0.0):
    start = START + round(shift * SECOND)
    messages = audio(usual(name, 2.0) if samples is None else samples, start=start, late=late)
    return [(f"/{name}/audio", *rest) for _, *rest in messages]


@pytest.fixture
def replay(tmp_path):
    def run(messages, *flags, frames=POSES, **changes):
        own = {f"/**/{name}/*": {"array.frame": f"{name}_board"} for name in POSES}
        nodes = own | {"/**": VOLUME | SHARED | {"window.rate": 5} | changes}
        params = {key: {"ros__parameters": values} for key, values in nodes.items()}
        (tmp_path / "params.yaml").write_text(yaml.safe_dump(params))
        links = mounts(**{f"{name}_board": pose for name, pose in frames.items()})
        bag = studio.record(links + messages)
        return cmfuot("replay", bag, "--params", tmp_path / "params.yaml", "--json", *flags)

    studio = Studio(tmp_path)
    return run


def ranged(frame):
    return [source["position"] for source in frame["sources"] if source["range_observed"]]


@pytest.mark.parametrize(("shift", "late"), [(0.03, 0.03), (0.0, 0.3), (-3600, 0.0)])
def test_each_moment_is_solved_once_with_both_arrays(replay, shift, late):
    run = replay(heard("left") + heard("right", shift=shift, late=late))
    assert np.diff([frame["stamp"] for frame in run.frames]) == pytest.approx(0.2, abs=0.04)
    assert all(misses(ranged(frame)).max() < 0.05 for frame in run.frames[2:])
    assert ("Synchronise the clocks" in run.words) == (shift == -3600)


def test_the_output_bag_replays_from_both_covariances(replay, tmp_path):
    replay(heard("left") + heard("right"), "--output", tmp_path / "out")
    again = cmfuot("replay", tmp_path / "out", "--params", tmp_path / "params.yaml", "--json")
    assert misses(ranged(again.frames[-1])).max() < 0.05


@pytest.mark.parametrize(("stops", "other"), [("left", "right"), ("right", "left")])
def test_when_one_array_stops_the_other_goes_on_with_the_same_ids(replay, stops, other):
    run = replay(heard(stops, usual(stops)) + heard(other, np.tile(usual(other), (3, 1))))
    assert f"array {stops}: covariance stopped" in run.words
    assert f"going on with {other}" in run.words
    assert len(run.frames) >= 12 and misses(ranged(run.frames[1])).max() < 0.05
    assert {one["id"] for frame in run.frames for one in frame["sources"]} == {0, 1}


def test_an_array_that_the_bag_or_tf_lacks_is_named_and_the_other_goes_on(replay):
    absent = replay(heard("right", usual("right")))
    assert "no sound in the namespace left" in absent.words and len(absent.sources) == 2
    both = heard("left", usual("left")) + heard("right", usual("right"))
    unplaced = replay(both, frames={"left": POSES["left"]})
    assert "array right: no transform" in unplaced.words and "going on with left" in unplaced.words
    assert len(unplaced.sources) == 2 and not ranged(unplaced.frames[-1])


def test_two_arrays_that_are_not_named_are_refused_with_the_remedy(replay):
    replay(heard("left") + heard("right"), **{"array.names": ""}).refused("array.names")


def test_two_arrays_follow_a_walker(replay):
    rng = np.random.default_rng(0)

    def path(seconds):
        return SOURCES[0] + seconds * np.array([0.3, -1.0, 0])

    signal, messages = [noise(rng, 2, RATE)], []
    for name, pose in POSES.items():
        sound = moving_field(pose.apply(PRESETS["uma16"].positions), [path], signal, RATE)
        messages += heard(name, with_noise(rng, sound, 20))
    frames = replay(messages).frames
    for frame in frames:
        (source,) = frame["sources"]
        assert misses([source["position"]], [path(frame["stamp"] - START / SECOND)]) < 0.1
        assert source["range_observed"] or frame is frames[0]  # which no track yet steers
    assert {one["id"] for frame in frames for one in frame["sources"]} == {0}
    assert frames[-1]["sources"][0]["velocity"] == pytest.approx([0.3, -1.0, 0], abs=0.25)
