from dataclasses import replace

import numpy as np
import pytest
from sounds import RATE, array_of, heard

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.placement import placement_findings
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.simulation import scenes, standard

BOARD = array_of(PRESETS["uma16"].positions)
TALKER, SILENT = np.array([[0.9, 0.2, 2.5], [-0.2, -0.1, 2.0]])
TURN = Pose.from_quaternion((1, 0, 0), (0.5, 0.5, 0.5, 0.5))


def messages(scene, array_pose=None):
    frame = locate_frame(scene.window, scene.views, scene.settings)[0]
    return [one.message for one in placement_findings(frame, scene.settings, array_pose or Pose())]


def board(stated, objects):
    """The board and all that it hears are turned, so its axes are not the scene's."""
    settings = scenes.settings_for((2, 0.3, -1), (4, 2, 1), 0.1, (1000, 6000))
    samples = heard(array=BOARD, source=TALKER, duration=0.5)
    window = scenes.heard(samples, RATE, TURN.apply(stated.positions), settings)
    view = scenes.virtual_view(np.random.default_rng(0), (1, 0, 0.1), TURN.apply(np.array(objects)))
    return messages(scenes.KnownScene(window, (view,), settings, TALKER), TURN)


def test_a_mirror_is_named_by_the_geometry_s_own_axis_though_the_ghost_is_outside_the_volume():
    (text,) = board(BOARD.mirrored("x"), [TALKER, SILENT])
    assert text.endswith("set array.mirror to x")


@pytest.mark.parametrize("objects", [[TALKER, SILENT], [SILENT], [TALKER, TALKER * [-1, 1, 1]]])
def test_a_true_geometry_is_not_called_mirrored_whatever_is_seen(objects):
    assert board(BOARD, objects) == []


def test_a_speed_of_sound_is_measured_at_one_frequency():
    rng = np.random.default_rng(0)
    scene = scenes.standard_scene(rng, standard.SOURCES)
    cold = scenes.window_of(standard.draw_covariance(rng, speed=325), standard.MICS)
    (text,) = messages(replace(scene, window=cold))
    assert int(text.partition("seems to be ")[2][:3]) == pytest.approx(325, abs=3)


@pytest.mark.parametrize("name", scenes.HARD_SCENES)
def test_hard_scenes_and_a_turned_camera_are_not_blamed_on_the_air_or_a_mirror(name):
    assert messages(scenes.hard_scene(name, 0)) == []
