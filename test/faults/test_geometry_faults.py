"""Faults of arrays and frames that users of similar software met, through `cmfuot replay`."""

import itertools

import numpy as np
import pytest
from recordings import audio, errors, hiss, mounts, sightings, standard_hiss, standard_messages

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.simulation.images import STANDARD_POSE
from cmfuot_ros.simulation.standard import MICS, SOURCES

SMALL = PRESETS["respeaker_usb"].positions  # 64 mm across
SOLID = np.random.default_rng(1).uniform(-0.3, 0.3, (12, 3))


def volume(lower, upper, step=0.05):
    return {"search.lower": lower, "search.upper": upper, "search.step": step}


def degrees(a, b):
    return np.degrees(np.arccos(np.dot(a, b) / np.linalg.norm(a) / np.linalg.norm(b)))


@pytest.mark.parametrize(("preset", "side"), [("uma16", 1), ("uma16_mirrored", -1)])
def test_the_right_uma_16_preset_lands_on_the_source_and_check_shows_the_side(studio, preset, side):
    messages = mounts() + audio(hiss([[0.6, 0.0, 0.8]], PRESETS["uma16"].positions))
    settings = {"array.geometry": preset} | volume([-1, -1, 0.3], [1, 1, 1.5])
    (source,) = studio.replay(messages, settings).sources
    assert degrees(source["position"], [side * 0.6, 0, 0.8]) < 2
    words = studio.run("check", messages, settings).words
    assert f"towards ({side * 0.6:g}, 0, 0.8)" in words and "left and right" in words
    assert "sound is taken to come from its (0, 0, 1) side" in words


@pytest.mark.parametrize("distance", [3, 6])
def test_a_small_array_says_that_range_is_unresolved(studio, distance):
    direction, pose = np.array([0.8, 0.0, 0.6]), Pose.look_at((0, 0, 0), (0.8, 0.1, 0.6))
    talker = [distance * direction]
    messages = mounts(camera=pose) + sightings(talker, pose=pose) + audio(hiss(talker, SMALL))
    run = studio.replay(messages, volume([0.3, -2, 0.2], [6, 2, 5], 0.1), mics=SMALL)
    (source,) = run.sources
    variances, axes = np.linalg.eigh(source["covariance"])
    assert not source["range_observed"] and "no range" in run.err
    assert degrees(source["position"], direction) < 2
    assert abs(axes[:, 2] @ direction) > 0.99 and variances[2] > max(1, 25 * variances[1])


def test_a_flat_array_warns_of_a_volume_on_both_of_its_sides(studio):
    messages = mounts() + audio(hiss(SOURCES[:1]))
    run = studio.replay(messages, volume([-7, -1.1, 1], [1.2, 0.9, 1.7]))
    assert "both of its sides" in run.err


def test_geometry_in_millimetres_is_refused_with_its_aperture_until_it_is_scaled(studio):
    studio.replay(standard_messages(), mics=1000 * MICS).refused("aperture", "array.scale")
    run = studio.replay(standard_messages(), {"array.scale": 0.001}, mics=1000 * MICS)
    assert errors(run.sources).max() < 0.02


@pytest.mark.parametrize("octant", list(itertools.product([-1, 1], repeat=3)))
def test_a_source_is_found_in_every_octant(studio, octant):
    truth = [np.multiply(octant, [0.6, 0.7, 0.5])]
    messages = mounts() + audio(hiss(truth, SOLID, 0.6))
    run = studio.replay(messages, volume([-1, -1, -1], [1, 1, 1]), mics=SOLID)
    assert errors(run.sources, truth).max() < 0.03


def test_a_collinear_array_gives_finite_results_and_says_what_it_cannot_do(studio):
    line = np.array([[-3.0, y, 1.0] for y in np.linspace(-0.2, 0.2, 8)])
    run = studio.replay(mounts() + audio(hiss(SOURCES[:1], line)), mics=line)
    assert "on a line" in run.err and "NaN" not in run.out and "Infinity" not in run.out
    assert run.sources and not any(source["range_observed"] for source in run.sources)


def test_fewer_snapshots_than_microphones_still_give_the_source(studio):
    messages = mounts() + sightings() + audio(hiss(SOURCES[:1]))
    run = studio.replay(messages, {"window.duration": 0.1, "window.fft_size": 512})
    assert errors(run.sources, SOURCES[:1]).max() < 0.03


def test_four_microphones_report_at_most_three_sources_and_state_the_limit(studio):
    mics = MICS[[0, 9, 18, 27]]
    messages = mounts() + sightings() + audio(hiss(SOURCES, mics))
    run = studio.replay(messages, {"solver.max_sources": 6}, mics=mics)
    assert max(len(frame["sources"]) for frame in run.frames) <= 3
    words = studio.run("check", messages, {"solver.max_sources": 6}, mics=mics).words
    assert "4 microphones can tell apart at most 3 sources" in words


def test_body_and_optical_frames_give_the_same_place_and_a_turned_covariance(studio):
    body = studio.replay(standard_messages()).sources
    optical = studio.replay(standard_messages(), {"output.frame": "camera"}).sources
    turn = STANDARD_POSE.rotation
    for here, there in zip(body, optical, strict=True):
        assert STANDARD_POSE.apply(there["position"]) == pytest.approx(here["position"], abs=1e-4)
        turned = turn @ there["covariance"] @ turn.T
        assert turned == pytest.approx(np.array(here["covariance"]), abs=0.02 * turned.max())


def test_missing_frames_are_named_and_results_come_with_them(studio):
    studio.replay(sightings() + audio(standard_hiss())).refused("no frame 'array' or 'map'")
    # Later than a replay reads ahead for, as when a player starts some way into a bag.
    early = mounts(-20, array=None, camera=None, lidar=Pose())
    samples = np.tile(standard_hiss(), (2, 1))
    run = studio.replay(early + mounts(1.5) + sightings(duration=2) + audio(samples))
    assert "no frame 'array'" in run.err
    assert len(run.frames) == 7 and errors(run.sources).max() < 0.02


def test_static_transforms_that_were_recorded_late_serve_from_the_start(studio):
    run = studio.replay(mounts(0.9) + sightings() + audio(standard_hiss()))
    assert run.err == "" and errors(run.frames[0]["sources"]).max() < 0.02
