from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.walks import board_walk, measured_walk, with_second_source
from cmfuot_ros.acoustics.array import reflected
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.walk.joints import Tree
from cmfuot_ros.views.calibration import camera_doubts


@cache
def level():
    return board_walk("uma8", 3, 0.25, stops=12, stay=1.0, move=0.3)


def test_with_no_cue_for_range_a_small_board_keeps_the_guessed_position_and_says_so():
    walk = level()
    found = walk.calibrated(walk.glimpses("pixel"), walk.guess(8)).cameras[""]
    assert found.pose.translation == pytest.approx(walk.pose.translation, abs=1e-3)
    assert walk.misses(found.pose)[0] < 2.5
    assert "position, so its first guess stands" in camera_doubts(found)[0]


def test_a_mirrored_geometry_and_a_late_camera_are_found():
    walk = replace(level(), mics=reflected(level().mics, "y"))
    found = walk.calibrated(walk.glimpses("marker", late=1.5), walk.guess(8))
    assert (found.array.mirror, found.array.reordered) == ("y", False)
    assert found.cameras[""].time_offset.value == pytest.approx(-1.5, abs=0.15)
    assert walk.misses(found.cameras[""].pose)[0] < 2


def test_a_wrong_speed_of_sound_is_found_and_a_dead_channel_is_left_out():
    walk = board_walk("uma16", 3, 0.1, stops=10, stay=1.5, move=0.3)
    walk = replace(walk, sound=walk.sound * (np.arange(16) != 3).astype("f4"))
    found = walk.calibrated(walk.glimpses("marker"), walk.guess(8), speed=365)
    assert found.array.speed.found and found.array.speed.value == pytest.approx(343, abs=8)
    assert np.flatnonzero(~found.array.alive).tolist() == [3]
    assert walk.misses(found.cameras[""].pose)[0] < 0.7


@pytest.mark.parametrize("decibels", [-8, 10])
def test_a_second_source_is_named_and_no_pose_is_given(decibels):
    walk = with_second_source(level(), decibels)
    with pytest.raises(InputError, match="second source"):
        walk.calibrated(walk.glimpses("marker"), walk.guess(8))


def test_an_object_that_does_not_make_the_sound_gives_no_pose():
    walk = level()
    places = np.random.default_rng(0).permutation(walk.route.places)
    other = replace(walk, route=replace(walk.route, places=places))
    with pytest.raises(InputError, match="no pose brings sound and sight together"):
        walk.calibrated(other.glimpses("marker"), walk.guess(8))


def test_measured_responses_give_the_bearing(data):
    walk = measured_walk(data / "r3vival7", "abs100")
    pose = walk.calibrated(walk.glimpses("pixel"), walk.guess(8)).cameras[""].pose
    turn = pose.rotation @ walk.pose.rotation.T
    assert abs(np.degrees(np.arctan2(turn[1, 0], turn[0, 0]))) < 2


@pytest.mark.parametrize(
    ("links", "parent", "child"),
    [
        ("", "array", "lens"),
        ("mount>lens", "array", "mount"),
        ("base>array base>mount mount>lens", "base", "mount"),
        ("base>array base>mount mount>lens mount>other", "mount", "lens"),
        ("base>lens lens>bracket bracket>array", "lens", "bracket"),
    ],
)
def test_one_link_is_changed_and_it_puts_the_camera_at_its_pose(links, parent, child):
    tree, wanted = Tree(), Pose.look_at((0.1, 0.2, 0.3), (1, 0, 0))
    for number, link in enumerate(links.split()):
        tree.add(*link.split(">"), Pose.look_at((number, 1, 0), (0, 0, 0.5)))
    joint = tree.move("lens", "array", wanted, ["other"])
    assert (joint.parent, joint.child) == (parent, child)
    points = np.eye(4, 3)
    assert tree.pose("array", "lens").apply(points) == pytest.approx(wanted.apply(points))
