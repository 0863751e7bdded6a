"""Sound, detections and TF of a simulated robot, through the whole pipeline."""

import numpy as np
import pytest
from robot import Robot, Run, Thing, error_of, standard_robot, still, time_of, walking

from cmfuot_ros.simulation.standard import SOURCES

AHEAD = still((3, 0, 0.3))


def run_of(robot, things, duration, seed=0):
    return Run(robot, robot.record(things, duration, seed))


def nearest(source, things, frame):
    return min(things, key=lambda thing: error_of(source, thing, frame))


@pytest.mark.parametrize(("seed", "duration"), [(0, 4), (1, 4), (2, 2)])
def test_a_robot_that_drives_past_a_source_gains_its_range(seed, duration):
    thing, path = Thing(AHEAD), walking((0, -0.9, 0), (0, 1.8 / duration, 0))
    robot = Robot(path=path, values={"tracking.sources_stand_still": True})
    run = run_of(robot, [thing], duration, seed)
    (first,), (last,) = run.frames[0].sources, run.frames[-1].sources
    print(f"{100 * error_of(last, thing, run.frames[-1]):.1f} cm off at the end")
    assert run.ids == {0} and not first.range_observed and last.range_observed
    assert last.level_db == pytest.approx(-20 + 10 * np.log10(5 / 8), abs=1)
    for frame in run.frames:
        (source,) = frame.sources
        assert not source.range_observed or error_of(source, thing, frame) < 0.1


def stop_and_go(t):
    return np.interp(t, [0.8, 2.4], [-0.9, 0.9]) * np.array([0, 1, 0])


def test_a_robot_that_starts_and_stops_gains_the_range_with_no_setting():
    thing = Thing(AHEAD)
    run = run_of(Robot(path=stop_and_go), [thing], 3.5)
    (last,) = run.frames[-1].sources
    print(f"{100 * error_of(last, thing, run.frames[-1]):.1f} cm off at the end")
    assert last.range_observed and error_of(last, thing, run.frames[-1]) < 0.1


@pytest.mark.parametrize("robot", [walking((0, -0.9, 0), (0, 0.9, 0)), stop_and_go])
@pytest.mark.parametrize("velocity", [(0, -0.8, 0), (0, 0.3, 0), (-0.3, 0, 0)])
def test_no_range_is_claimed_when_the_source_moves_too(robot, velocity):
    run = run_of(Robot(path=robot), [Thing(walking((3, 0.5, 0.3), velocity))], 2.6)
    assert run.ids == {0}
    assert not any(source.range_observed for frame in run.frames for source in frame.sources)


def test_a_steady_drive_gives_the_likeliest_place_but_claims_no_range():
    thing = Thing(AHEAD)
    last = run_of(Robot(path=walking((0, -0.9, 0), (0, 0.9, 0))), [thing], 2).frames[-1]
    (source,) = last.sources
    assert error_of(source, thing, last) < 0.1
    assert not source.range_observed and source.covariance[0, 0] > 1


@pytest.mark.parametrize(
    ("robot", "path"),
    [
        (Robot(), walking((3, -2, 0.3), (0, 1.3, 0))),
        (Robot(turn=0.4), still((3, 1.5, 0.3))),
        (Robot(path=walking((0, 0, 0), (0.4, 0, 0.04))), AHEAD),
        (Robot(path=walking((0, -1, 0), (0, 1, 0)), values={"tracking.triangulate": False}), AHEAD),
    ],
    ids=["the source walks", "the robot turns", "the robot approaches", "turned off"],
)
def test_motion_without_parallax_gives_no_range(robot, path):
    run = run_of(robot, [Thing(path)], 2.5)
    assert run.ids == {0}
    assert not any(source.range_observed for frame in run.frames for source in frame.sources)


def test_two_sources_that_cross_keep_their_ids_and_have_their_velocities():
    velocities = np.array([(0, 1.2, 0), (0, -1.2, 0)])
    things = [Thing(walking(*way)) for way in zip([(-0.3, -1.5, 1.2), (0.5, 1.5, 1.4)], velocities)]  # noqa: B905
    robot = standard_robot(values={"search.lower": [-1.2, -2, 1], "search.upper": [1.2, 2, 1.7]})
    run = run_of(robot, things, 2.5)
    owners = [nearest(source, things, run.frames[0]) for source in run.frames[0].sources]
    errors = []
    for frame in run.frames:
        assert [source.id for source in frame.sources[:2]] == [0, 1]
        errors += [error_of(*pair, frame) for pair in zip(frame.sources, owners, strict=False)]
    print(
        f"{100 * np.median(errors):.1f} cm off in the median, and at most {100 * max(errors):.1f}"
    )
    assert max(errors) < 0.15 and sum(len(frame.sources) > 2 for frame in run.frames) <= 1
    for number, owner in enumerate(owners):
        found = np.median([frame.sources[number].velocity for frame in run.between(1, 3)], axis=0)
        assert np.linalg.norm(found - velocities[things.index(owner)]) < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_two_that_cross_before_a_small_array_keep_their_ids(seed):
    things = [
        Thing(walking((3, -2, 0.3), (0, 1.3, 0))),
        Thing(walking((3.5, 2, 0.6), (0, -1.3, 0))),
    ]
    run = run_of(Robot(), things, 3, seed)
    first, last = (
        [things.index(nearest(source, things, frame)) for source in frame.sources]
        for frame in (run.frames[0], run.frames[-1])
    )
    assert run.ids == {0, 1} and first == last


def test_a_track_keeps_its_id_and_label_while_its_object_is_hidden():
    run = run_of(Robot(), [Thing(AHEAD, "pump", visible=lambda t: not 1 < t < 2)], 3)
    assert run.ids == {0} and run.frames[-1].sources[0].seen
    for frame in run.between(1.2, 1.8):
        assert (frame.sources[0].seen, frame.sources[0].label) == (False, "pump")


@pytest.mark.parametrize(("pause", "ids"), [(1.2, {0}), (2.6, {0, 1})])
def test_an_unseen_track_outlasts_a_pause_but_not_its_timeout(pause, ids):
    thing = Thing(AHEAD, sounding=lambda t: (t < 1) | (t > 1 + pause), visible=lambda t: False)
    run = run_of(Robot(), [thing], 2 + pause)
    assert run.ids == ids
    assert not any(frame.sources for frame in run.between(1.3, 0.7 + pause))


def test_a_seen_source_keeps_its_id_through_a_long_pause_in_which_the_robot_turns():
    things = [Thing(AHEAD, sounding=lambda t: (t < 0.6) | (t > 3.4)), Thing(still((3, 1.1, 0.3)))]
    things[1].sounding = lambda t: (t > 1.5) & (t < 2.2)
    run = run_of(Robot(turn=0.15), things, 4)
    assert run.ids == {0, 1} and [source.id for source in run.frames[-1].sources] == [0]


def test_a_source_that_starts_elsewhere_does_not_inherit_an_id():
    things = [
        Thing(still(SOURCES[0]), sounding=lambda t: t < 1),
        Thing(still(SOURCES[3]), sounding=lambda t: t > 1.7),
    ]
    run = run_of(standard_robot(), things, 2.6)
    assert [source.id for source in run.frames[-1].sources] == [1]


def test_a_backward_jump_of_the_clock_gives_the_same_places_under_new_ids():
    robot = Robot(path=walking((0, -0.9, 0), (0, 0.9, 0)))
    messages = robot.record([Thing(AHEAD)], 2)
    frames = Run(robot, messages + messages).frames
    half = len(frames) // 2
    for before, after in zip(frames[:half], frames[half:], strict=True):
        assert time_of(before) == time_of(after)
        assert (before.sources[0].id, after.sources[0].id) == (0, 1)
        np.testing.assert_allclose(before.sources[0].position, after.sources[0].position)
