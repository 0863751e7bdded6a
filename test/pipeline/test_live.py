from dataclasses import replace

import numpy as np
from robot import (
    ON_ARRAY,
    Robot,
    Run,
    Thing,
    at,
    error_of,
    in_order,
    standard_robot,
    still,
    walking,
)

from cmfuot_ros.base.poses import Pose
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.simulation.images import STANDARD_POSE
from cmfuot_ros.simulation.standard import SOURCES

TALKER = Thing(still((3, 0.4, 0.3)))


def test_when_detections_stop_the_array_goes_on_alone_and_says_so():
    robot, thing = standard_robot(), Thing(still(SOURCES[1]))
    messages = robot.record([thing], 3.5)
    run = Run(robot, [one for one in messages if one[1] != "detections" or one[0] < at(1)])
    (before,), (after,) = run.frames[0].sources, run.frames[-1].sources
    assert before.seen and not after.seen and before.id == after.id
    assert error_of(after, thing, run.frames[-1]) < 0.03
    assert "going on with the array alone" in run.faults["detections"]


def test_an_object_that_two_cameras_see_is_one_source_with_a_range():
    robot = Robot(cameras={"front": ON_ARRAY, "side": Pose.look_at((2, -2, 0.5), (3, 0, 0.3))})
    run = Run(robot, robot.record([TALKER], 1))
    for frame in run.frames:
        (source,) = frame.sources
        assert source.range_observed and error_of(source, TALKER, frame) < 0.05


def test_a_slow_detector_is_waited_for():
    robot = Robot()
    messages = [
        (arrival + SECOND * (topic == "detections"), topic, content)
        for arrival, topic, content in robot.record([TALKER], 3)
    ]
    run = Run(robot, in_order(messages))
    assert all(frame.sources[0].seen for frame in run.between(1.2, 2.6))


def test_live_results_do_not_wait_for_a_slow_detector_but_use_what_stands_still():
    robot, walker = Robot(), Thing(walking((3, -2, 0), (0, 0.4, 0)), "walker", lambda t: 0 * t)
    messages = robot.record([TALKER, walker], 5)
    once_a_second = [one for one in messages if one[1] == "detections"][:45:15]
    late = [(arrival + SECOND, *rest) for arrival, *rest in once_a_second]
    run = Run(robot, drop_stale=True)
    for message in in_order([one for one in messages if one[1] != "detections"] + late):
        run.play([message])
        assert run.now < at(1) or run.now - run.frames[-1].stamp < 0.5 * SECOND
    for frame in run.between(2, 4):
        assert [one.label for one in frame.views[0].detections] == ["speaker"]
        assert frame.sources[0].seen


def test_stale_windows_are_dropped_and_the_newest_is_solved():
    robot = Robot()
    messages = robot.record([TALKER], 1.5)
    hurried = Run(robot, drop_stale=True)
    hurried.play(messages, poll=False)
    (frame,) = hurried.pipeline.poll(hurried.now)
    assert frame.stamp == Run(robot, messages).frames[-1].stamp


def test_a_camera_that_is_turned_from_its_stated_pose_is_reported_in_time():
    robot = standard_robot()
    things = [Thing(still(source)) for source in SOURCES[:2]]
    messages = robot.record(things, 3.5)
    assert "agreement" not in Run(robot, messages).faults
    stated = STANDARD_POSE @ Pose.from_quaternion(np.zeros(3), [0.04, 0.03, 0, 1])
    mounts = replace(robot, cameras={"": stated}).record([], 0.1, samples=np.zeros((0, 32)))
    wrong = [one for one in mounts if one[1] == "tf_static"]
    run = Run(robot, wrong + [one for one in messages if one[1] != "tf_static"])
    assert "camera and array disagree" in run.faults["agreement"]
    assert "cmfuot calibrate" in run.faults["agreement"]
