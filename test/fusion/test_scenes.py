"""Default settings beyond the paper's scene, through the pipeline that the nodes use."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks import measured, rooms
from benchmarks.accuracy import outcomes, rms_of
from cmfuot_ros.simulation import standard
from cmfuot_ros.simulation.scenes import HARD_SCENES, hard_scene, standard_scene

room = cache(rooms.Room)


def heard_in(t60, sound, count=3):
    rng = np.random.default_rng(0)
    return outcomes(room(t60).scene(rng, sound(rng)) for _ in range(count))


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
def test_four_voices_at_once_are_each_found():
    assert all(result.exact(0.03) for result in heard_in(0.0, rooms.speech))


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
