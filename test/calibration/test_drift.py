from dataclasses import replace

import numpy as np
import pytest
from robot import ON_ARRAY, Robot, Run, Thing

from cmfuot_ros.base.poses import Pose

PLACES = np.array([[2, 0.8, 0.2], [2.5, 0, 0.4], [2, -0.7, 0]])


def run(degrees, places):
    """Of a source that stays at each place for 1.7 s, before a camera that is turned so far."""
    robot = Robot()
    things = [
        Thing(lambda t, at=at: at + 0 * t, sounding=(during := _during(n)), visible=during)
        for n, at in enumerate(places)
    ]
    half = np.radians(degrees) / 2
    stated = ON_ARRAY @ Pose.from_quaternion(np.zeros(3), [0, np.sin(half), 0, np.cos(half)])
    mounts = replace(robot, cameras={"": stated}).record([], 0.1, samples=np.zeros((0, 8)))
    messages = [one for one in mounts if one[1] == "tf_static"]
    messages += [one for one in robot.record(things, 5.6) if one[1] != "tf_static"]
    return Run(robot, messages)


def _during(number):
    return lambda t: np.minimum((t - 0.3) // 1.7, 2).clip(0) == number


@pytest.mark.parametrize(("degrees", "drifted"), [(0, False), (5, True)])
def test_a_turned_camera_is_noticed_and_calibrating_is_suggested(degrees, drifted):
    done = run(degrees, PLACES)
    assert ("cmfuot calibrate" in done.faults.get("agreement", "")) == drifted
    angle = done.pipeline._agreement._drift.angle  # which a plain disagreement would hide
    assert np.degrees(angle or 0) == pytest.approx(degrees, abs=1.5)
