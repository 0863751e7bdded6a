"""Traffic, at its retarded time and with the road's reflection, through the whole pipeline."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.drives import play, recorded, score
from benchmarks.street import ARRAYS
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.simulation.traffic import Traffic, Vehicle

SIZE = (2.1, 6.0, 2.6)


@pytest.mark.parametrize(("array", "speed"), [("16 upright", 0), ("ring of 8", 5)])
def test_a_siren_that_passes_behind_a_parked_car_and_into_view_is_one_track(array, speed):
    vehicles = (
        Vehicle("truck", (60, 34), (0, -12), SIZE, "yelp", 6.0, hidden_until=2.0),
        Vehicle("car", (30, -3), (speed, 0), sound="tyres"),
        Vehicle("car", (28, 8)),
    )
    result = score(recorded(Traffic(vehicles, 2.7, speed), ARRAYS[array], 7))
    assert len(result.ids) == 1 and sum(result.false) == 0
    assert len(result.hidden) > 5 and all(result.hidden)
    assert len(result.seen) > 3 and all(result.seen) and all(result.others)


def test_a_fast_source_is_reported_where_it_is_and_not_where_it_was_heard():
    car = Vehicle("truck", (50, 12), (0, -20), SIZE, "wail", 6.0)
    recording = recorded(Traffic((car,), 1.2), ARRAYS["16 upright"], 8)
    for frame, _, _ in list(play(recording))[2:]:
        (source,), truth = frame.sources, car.source(frame.stamp / SECOND)
        turn = np.arctan2(truth[1], truth[0]) - np.arctan2(*source.course.direction[1::-1])
        assert turn == pytest.approx(-20 / 343, abs=0.006)  # 2.9 m behind
        assert abs(source.position[1] - truth[1]) < 0.7
        assert source.velocity[1] == pytest.approx(-20, rel=0.15)


def test_a_robot_that_turns_hears_one_source_that_stands():
    car = Vehicle("car", (16, 8), sound="tyres", level_db=3)
    recording = recorded(Traffic((car,), 1.0, turn=1.0), ARRAYS["16 upright"], 9)
    frames = [frame for frame, _, _ in play(replace(recording, boxes=lambda _: {}))]
    assert len(frames) > 4
    for frame in frames:
        (source,) = frame.sources
        assert source.id == 0 and np.linalg.norm(source.course.rate) < 0.05
        assert np.arctan2(*source.position[1::-1]) == pytest.approx(np.arctan(0.5), abs=0.01)


@pytest.mark.parametrize("array", ["16 upright", "ring of 8"])
def test_wind_alone_is_no_source(array):
    result = play(recorded(Traffic((Vehicle("car", (20, 3)),), 1.5), ARRAYS[array], 10))
    assert [len(frame.sources) for frame, _, _ in result] == [0] * 11


def test_the_covariance_alone_still_gives_a_sirens_bearing():
    car = Vehicle("truck", (60, 20), (0, -12), SIZE, "two-tone", 6.0, hidden_until=9)
    recording = recorded(Traffic((car,), 1.0), ARRAYS["ring of 8"], 11)
    result = score(replace(recording, onsets=False))
    assert len(result.errors) == len(result.false) > 4 and np.median(result.errors) < 7
