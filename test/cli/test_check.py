import importlib.util

import pytest
from recordings import audio, cmfuot, hiss, mounts, sightings, standard_hiss, standard_messages

from cmfuot_ros.simulation.standard import SOURCES


def test_a_fault_is_named_with_when_it_lasted(studio):
    samples = hiss(SOURCES[:1], duration=3)
    samples[16000:, 7] = 0
    run = studio.run("check", mounts() + sightings(duration=3) + audio(samples))
    assert run.status == 0
    assert "warning channels channel 7: dead (left out) (from 1." in run.words
    assert "to 3.0 s into the bag" in run.words


def test_only_the_start_of_a_bag_is_read_on_request(studio):
    samples = hiss(SOURCES[:1], duration=3)
    samples[32000:, 7] = 0
    messages = mounts() + sightings(duration=3) + audio(samples)
    assert "warning" not in studio.run("check", messages, None, "--duration", 1.5).words


def test_an_error_gives_status_2_after_all_that_is_in_order(studio):
    run = studio.run("check", sightings() + audio(standard_hiss()))
    run.refused("transforms")
    assert "all 32 channels are healthy" in run.words
    assert "TF has no frame 'array'" in run.words


def test_sound_from_no_detected_object_is_flagged(studio):
    messages = mounts() + sightings(SOURCES[:1]) + audio(hiss(SOURCES[3:]))
    assert "no sound comes from any detected object" in studio.run("check", messages).words


def test_flags_that_do_not_fit_what_is_checked_are_refused(studio, tmp_path):
    cmfuot("check", "--params", "p.yaml").refused("--params")
    cmfuot("check", "scene.yaml", "--topic", "audio=/a").refused("--topic")
    cmfuot("check", tmp_path / "nothing").refused("does not exist")
    cmfuot("check", studio.record(standard_messages())).refused("array.geometry is not set")


@pytest.mark.skipif(bool(importlib.util.find_spec("rclpy")), reason="ROS 2 is installed")
def test_without_ros_a_running_system_cannot_be_checked():
    cmfuot("check").refused("needs ROS 2")
