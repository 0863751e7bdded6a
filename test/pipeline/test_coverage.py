from dataclasses import replace

import numpy as np
import pytest
from frames import frame_of

from cmfuot_ros import Grid
from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.pipeline.coverage import coverage_findings
from cmfuot_ros.settings import Settings

BOARD = PRESETS["uma8"].positions
ROOM = Grid((1.0, -1.0, 0.3), (4.0, 1.0, 1.3), 0.05)
ON_THE_ARRAY = Pose.look_at((0, 0, 0.05), (2.5, 0, 0.8))


def judged(*poses, mics=BOARD, grid=ROOM, settings=None):
    frame = frame_of(mics=mics, grid=grid)
    views = tuple(replace(frame.views[0], pose=pose) for pose in poses)
    findings = coverage_findings(replace(frame, views=views), Settings().updated(settings or {}))
    return {finding.subject: finding for finding in findings}


def test_the_standard_scene_has_range_throughout():
    findings = coverage_findings(frame_of(), Settings())
    assert {finding.level for finding in findings} == {"ok"}
    assert "range throughout" in findings[0].message


def test_a_camera_on_a_small_array_gives_no_range_and_is_told_what_would():
    finding = judged(ON_THE_ARRAY)["range"]
    assert finding.level == "warning"
    assert "only directions" in finding.message and "to the side" in finding.message


def test_a_camera_to_the_side_or_a_second_one_gives_range():
    side = Pose.look_at((2.5, -5, 0.8), (2.5, 0, 0.8))
    assert "range throughout" in judged(side)["range"].message
    near = Grid((2.0, -0.5, 0.6), (3.0, 0.5, 1.0), 0.05)
    second = Pose.look_at((0, 0.5, 0.05), (2.5, 0, 0.8))
    assert "no range" in judged(ON_THE_ARRAY, grid=near)["range"].message
    assert "range throughout" in judged(ON_THE_ARRAY, second, grid=near)["range"].message


def test_range_near_a_large_array_is_told_from_directions_further_off():
    hall = Grid((-2.0, -1.0, 0.5), (30.0, 1.0, 1.5), 0.1)
    message = judged(mics=frame_of().mics, grid=hall)["range"].message
    near, far = message.split("only a direction")
    assert "volume, 1." in near and " to 32." in far


def test_another_cue_to_range_is_counted():
    finding = judged(ON_THE_ARRAY, settings={"range.sizes": ["person=1.7"]})["range"]
    assert (finding.level, "range.sizes" in finding.message) == ("ok", True)


def test_a_camera_that_looks_away_is_flagged():
    assert judged(Pose.look_at((0, 0, 0), (-1, 0, 0)))["view"].level == "warning"


@pytest.mark.parametrize(
    ("mics", "low", "level", "words"),
    [
        (BOARD, 0.0, "ok", "its (0, 0, 1) side"),
        (BOARD, -1.0, "warning", "both of its sides"),
        (PRESETS["ps_eye"].positions, 0.0, "warning", "on a line"),
    ],
)
def test_the_sides_that_an_array_cannot_tell_apart_are_named(mics, low, level, words):
    finding = judged(mics=mics, grid=Grid((1, -1, low), (3, 1, 1), 0.05))["sides"]
    assert (finding.level, words in finding.message) == (level, True)


def test_an_array_with_depth_has_no_blind_side():
    assert "sides" not in judged(mics=np.random.default_rng(0).normal(0, 0.1, (8, 3)))
