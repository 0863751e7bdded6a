"""Default settings beyond the paper's scene, through the pipeline that the nodes use."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks import measured, rooms
from benchmarks.accuracy import Outcome, outcomes, rms_of
from cmfuot_ros.simulation import sound, standard
from cmfuot_ros.simulation.scenes import (
    HARD_SCENES,
    STANDARD_SETTINGS,
    KnownScene,
    hard_scene,
    heard,
    settings_for,
    standard_scene,
    virtual_view,
    window_of,
)

room = cache(rooms.Room)


def heard_in(t60, signals, count=3):
    rng = np.random.default_rng(0)
    return outcomes(room(t60).scene(rng, signals(rng)) for _ in range(count))


@pytest.mark.parametrize("name", HARD_SCENES)
def test_a_hard_scene_gives_exactly_its_sources_in_nine_frames_of_ten(name):
    results = outcomes(hard_scene(name, seed) for seed in range(50))
    assert sum(result.exact(0.08) for result in results) >= 45


@pytest.mark.parametrize(("name", "unseen"), [("one source hidden", 1), ("no detections", 4)])
def test_a_source_that_no_camera_sees_is_marked(name, unseen):
    results = outcomes(hard_scene(name, seed) for seed in range(50))
    # A hidden source that lies on another's ray rightly counts as under that detection.
    assert sum(sum(not s.seen for s in result.sources) == unseen for result in results) >= 45


@pytest.mark.parametrize("powers", [[0.3], [10], [10, 10, 10]], ids=str)
def test_sound_from_outside_the_volume_is_neither_reported_nor_in_the_way(powers):
    def scene(seed):
        rng = np.random.default_rng(seed)
        inside, outside = standard.moved_sources(rng), rng.uniform((-2, 2.5, 0), (3, 4, 3), (3, 3))
        sources = np.vstack([inside, outside[: len(powers)]])
        return replace(standard_scene(rng, sources, inside, [1, 1, 1, 1, *powers]), truth=inside)

    assert sum(result.exact(0.08) for result in outcomes(map(scene, range(20)))) >= 18


@pytest.mark.parametrize(("t60", "centimetres"), [(0.0, 1), (0.3, 4), (0.6, 8)])
def test_a_room_gives_four_sources_and_no_ghost(t60, centimetres):
    results = heard_in(t60, rooms.noises)
    assert [len(result.sources) for result in results] == [4, 4, 4]
    assert rms_of(results) < centimetres


def test_three_noises_and_a_tone_that_share_no_frequency_are_each_found():
    assert all(result.exact(0.03) for result in heard_in(0.0, rooms.bands_and_tone))


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="espeak-ng is not installed")
@pytest.mark.parametrize(("t60", "within"), [(0.0, 0.03), (0.3, 0.2)])
def test_four_voices_at_once_are_each_found(t60, within):
    assert all(result.exact(within) for result in heard_in(t60, rooms.speech))


@pytest.mark.parametrize("name", measured.ARRAY128_FILES)
def test_four_measured_loudspeakers_are_found_within_5_cm(data, name):
    results = outcomes(measured.array128(data, name))
    assert rms_of(results) < 5 and sum(result.extra for result in results) <= 5


def test_a_small_array_in_a_measured_room_gives_the_object_and_range_only_from_the_side(data):
    above, aside = map(outcomes, zip(*measured.r3vival7(data), strict=True))
    assert sum(result.right_objects for result in above) >= 21
    assert not any(source.range_observed for result in above for source in result.sources)
    assert rms_of(aside) < 20


def test_four_measured_microphones_choose_a_lone_source_among_silent_objects(data):
    results = outcomes(scene for scene in measured.respeaker4(data) if len(scene.truth) == 1)
    assert len(results) == 15 and all(result.right_objects for result in results)


def test_a_tone_among_three_noises_is_mostly_found_in_a_room():
    assert sum(result.exact(0.2) for result in heard_in(0.3, rooms.bands_and_tone, 10)) >= 6


@pytest.mark.parametrize("seed", range(5))
def test_two_seen_loudspeakers_that_play_one_signal_are_both_found(seed):
    rng = np.random.default_rng(seed)
    pair = standard.moved_sources(rng)[rng.permutation(4)[:2]]
    samples = sound.free_field(standard.MICS, pair, [sound.noise(rng, 0.5, 16000)] * 2, 16000)
    window = heard(sound.with_noise(rng, samples, 20), 16000, standard.MICS, STANDARD_SETTINGS)
    view = virtual_view(rng, standard.CAMERA, pair)
    assert Outcome.of(KnownScene(window, (view,), STANDARD_SETTINGS, pair)).exact(0.08)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_real_array_does_not_overrule_a_camera_on_a_near_source(seed):
    """Its microphones are a little off in place and phase, and the sound is 2% faster than set."""
    rng, truth = np.random.default_rng(seed), np.array([[0.7, 0.1, -0.05]])
    mics = rng.uniform((0, -0.7, -0.7), (0, 0.7, 0.7), (64, 3))
    real = mics + rng.normal(0, 0.002, mics.shape)
    drawn = standard.draw_covariance(rng, truth, 20, mics=real, frequencies=(2e3, 3e3), speed=350)
    settings = settings_for((0.3, -1, -1), (1.5, 1, 1), 0.02, (1000, 4000))
    view = virtual_view(rng, (0.7, -1.5, 0), truth)
    result = Outcome.of(KnownScene(window_of(drawn, mics), (view,), settings, truth))
    assert result.exact(0.015) and result.covered == [True] and result.right_objects
