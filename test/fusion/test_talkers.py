"""People in a room before a small board: the direct path, recordings through time, the camera."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import fftconvolve

from benchmarks import conversation, measured, talkers
from cmfuot_ros import Grid, Localizer, Rays
from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.scenes import heard
from cmfuot_ros.simulation.shoebox import Shoebox, diffuse_noise
from cmfuot_ros.simulation.voices import Voice

RATE = 16000
ROOM = Shoebox(np.array([-2.6, -3.1, -1.2]), np.array([3.7, 2.8, 1.6]), 0.4)
VOLUME = Grid((-2.5, -2.5, 0.0), (2.5, 2.5, 0.8), 0.05)
CAMERA = np.array([0, 0, 0.1])
BLIND = Rays(np.zeros((0, 3)), np.zeros((0, 3)), [])


def at(degrees, distance=1.6, height=0.3):
    return np.array(
        [distance * np.cos(np.radians(degrees)), distance * np.sin(np.radians(degrees)), height]
    )


def azimuths(sources):
    return sorted(np.degrees(np.arctan2(*source.position[1::-1])) for source in sources)


def in_room(rng, board, places, signals):
    mics = PRESETS[board].positions
    samples = sum(
        fftconvolve(signal[:, None], ROOM.response(rng, place, mics, RATE), axes=0)[: len(signal)]
        for place, signal in zip(places, signals, strict=True)
    )
    return samples + 0.05 * samples.std() * diffuse_noise(rng, mics, len(samples), RATE)


def locate(board, samples, rays=BLIND, **options):
    return Localizer(PRESETS[board].positions, VOLUME, **options).locate_audio(samples, RATE, rays)


def rays_to(places, **more):
    places = np.array(places)
    return Rays([CAMERA] * len(places), places - CAMERA, [0.005] * len(places), **more)


@cache
def two_talkers(seed):
    rng = np.random.default_rng(seed)
    places = at(rng.uniform(-40, -20)), at(rng.uniform(15, 40), 2.0)
    voices = [Voice(pitch).speech(rng, 1.5, RATE) for pitch in (110, 200)]
    board = ("respeaker_usb", "uma8")[seed % 2]
    return board, places, in_room(rng, board, places, voices)


def test_six_who_take_turns_are_found_with_four_microphones():
    rng, degrees = np.random.default_rng(0), [-150, -90, -30, 20, 75, 140]
    turns = [Voice(100 + 20 * n).speech(rng, 1.5, RATE) for n in range(6)]
    voices = [np.pad(turn, (n * len(turn), (5 - n) * len(turn))) for n, turn in enumerate(turns)]
    samples = in_room(rng, "respeaker_usb", map(at, degrees), voices)
    assert azimuths(locate("respeaker_usb", samples).sources) == pytest.approx(degrees, abs=8)


def test_a_voice_a_clap_and_a_fan_end_in_one_list():
    rng = np.random.default_rng(1)
    voice = np.pad(Voice(120).speech(rng, 1.0, RATE), (0, RATE))
    signals = voice, 3 * sound.clap(rng, 1.5, 2.0, RATE), 0.2 * sound.noise(rng, 2.0, RATE)
    result = locate("uma8", in_room(rng, "uma8", map(at, (-70, 10, 100)), signals))
    assert azimuths(result.sources) == pytest.approx([-70, 10, 100], abs=8)
    assert all(len(source.spectrum) == len(result.frequencies) for source in result.sources)


@pytest.mark.parametrize("seed", range(6))
def test_no_detections_take_away_a_source_that_the_array_alone_finds(seed):
    board, places, samples = two_talkers(seed)
    alone, rng = azimuths(locate(board, samples).sources), np.random.default_rng(seed)
    assert len(alone) >= 2
    silent = [at(degrees) for degrees in rng.uniform(-60, 60, 3)]
    sights = {
        "right": places,
        "silent": silent,
        "both": [*places, *silent],
        "a few degrees off": [place + rng.normal(0, 0.08, 3) for place in places],
        "the middle of a body": [place - [0, 0, 0.6] for place in places],
    }
    for name, objects in sights.items():
        found = np.array(azimuths(locate(board, samples, rays_to(objects)).sources))
        assert all(np.abs(found - one).min() < 10 for one in alone), name


@pytest.mark.parametrize("seed", range(2))
def test_a_mouth_a_few_centimetres_outside_its_box_gets_its_person(seed):
    board, places, samples = two_talkers(seed)
    extents = [[0.1 * np.cross([0, 0, 1], x / np.linalg.norm(x)), [0, 0, 0.12]] for x in places]
    below = [x - [0, 0, 0.12 * np.linalg.norm(x) + 0.04] for x in places]
    sources = locate(board, samples, rays_to(below, extents=extents)).sources
    assert sorted(source.detection for source in sources) == [0, 1]


def test_the_robot_s_own_loudspeaker_hides_no_talker_and_leaves_no_ghost():
    rng, speaker = np.random.default_rng(2), np.array([-0.13, 0.04, 0.03])
    # At the board it is 20 dB over the talker.
    voices = Voice(110).speech(rng, 4.0, RATE), 0.85 * Voice(200).speech(rng, 4.0, RATE)
    samples = in_room(rng, "uma8", (at(30), speaker), voices)
    sources = locate("uma8", samples, exclude=[[speaker - 0.08, speaker + 0.08]]).sources
    assert azimuths(sources) == pytest.approx([30], abs=8)


def test_sound_that_no_source_explains_is_named():
    rng, mics = np.random.default_rng(0), PRESETS["uma8"].positions
    bursts = 0.01 + (np.arange(2 * RATE) % 6000 > 4000)
    result = locate("uma8", 0.1 * bursts[:, None] * diffuse_noise(rng, mics, 2 * RATE, RATE))
    assert not result.sources and any("no source explains" in text for text in result.warnings)


def test_a_talker_outside_the_volume_is_named():
    board, _, samples = two_talkers(1)
    behind = Localizer(PRESETS[board].positions, Grid((-3, -1, 0), (-1, 1, 1), 0.05))
    result = behind.locate_audio(samples, RATE, BLIND)
    assert not result.sources and any("outside the search" in text for text in result.warnings)


def test_a_line_of_microphones_claims_nothing_about_the_turn_around_it():
    rng, mics, place = np.random.default_rng(0), PRESETS["ps_eye"].positions, at(60, 1.5, 0.6)
    samples = in_room(rng, "ps_eye", [place], [Voice(120).speech(rng, 2.0, RATE)])
    (source,) = locate("ps_eye", samples).sources
    miss = source.position - place
    assert np.linalg.matrix_rank(mics, 1e-6) == 1 and not source.range_observed
    assert miss @ np.linalg.solve(source.covariance, miss) < 7.8


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        (np.zeros((8000, 3)), RATE, "samples"),
        (np.full((8000, 4), np.nan), RATE, "samples"),
        (np.zeros((10, 4)), RATE, "too short"),
        (np.zeros((8000, 4)), 0, "rate"),
        (np.ones((8000, 4)), 1000, "Nyquist"),
    ],
)
def test_bad_audio_is_refused_with_its_cause(samples, rate, cause):
    with pytest.raises(InputError, match=cause):
        Localizer(PRESETS["respeaker_usb"].positions, VOLUME).locate_audio(samples, rate, BLIND)


def test_real_voices_in_a_measured_room_are_heard_window_by_window(data):
    score = conversation.Score()
    for turn in conversation.turns_of(talkers.MEASURED, data, range(2), slice(8)):
        for window in conversation.windows_of(turn)[::4]:
            score.add_ours(turn, window)
    shares = [np.mean(score.heard[kind]) for kind in conversation.KINDS]
    assert np.greater_equal(shares, [0.95, 0.85, 0.75, 0.88]).all() and np.mean(score.false) <= 0.05


def test_a_recording_of_real_talkers_gives_just_them(data):
    for turn in conversation.turns_of(talkers.MEASURED, data, range(1), slice(8)):
        window = heard(turn.samples, RATE, turn.meeting.mics, talkers.AROUND)
        sources = locate_frame(window, [turn.view], talkers.AROUND)[0].sources
        people = [talkers.HIDDEN if one.detection is None else one.detection for one in sources]
        assert sorted(people) == sorted(turn.voices)


def test_three_measured_sources_are_found_with_four_microphones(data):
    (scene,) = (one for one in measured.respeaker4(data, seconds=5.0) if len(one.truth) == 3)
    assert sorted(source.detection for source in scene.locate()) == [0, 1, 2]
    assert len(replace(scene, views=()).locate()) == 3
