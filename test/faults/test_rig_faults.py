"""Faults of the rig that gave wrong answers with confidence, through the commands."""

import numpy as np
import pytest
from recordings import RATE, audio, errors, hiss, mounts, sightings, standard_hiss

from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.standard import MICS, SOURCES


def seen(samples, objects=SOURCES):
    return mounts() + sightings(objects, duration=len(samples) / RATE) + audio(samples)


def test_late_and_inverted_channels_are_named_and_the_settings_bring_the_sources_back(studio):
    samples = standard_hiss().copy()
    samples[:, 16:] = np.roll(samples[:, 16:], 37, axis=0)
    samples[:, 3] *= -1
    words = studio.run("check", seen(samples)).words
    assert "channels 16 to 31 are 37 samples late" in words and "channel 3 is inverted" in words
    assert "seems" not in words
    polarity = np.where(np.arange(32) == 3, -1, 1).tolist()
    mended = {"array.delays": [0] * 16 + [37 / RATE] * 16, "array.polarity": polarity}
    run = studio.replay(seen(samples), mended)
    assert run.err == "" and errors(run.sources).max() < 0.02


def test_cold_air_is_measured_with_the_camera(studio):
    rng = np.random.default_rng(0)
    played = [sound.noise(rng, 1, RATE) for _ in SOURCES]
    messages = seen(sound.with_noise(rng, sound.free_field(MICS, SOURCES, played, RATE, 325), 10))
    _, _, rest = studio.replay(messages).err.partition("the speed of sound seems to be ")
    assert int(rest[:3]) == pytest.approx(325, abs=3)
    run = studio.replay(messages, {"temperature": -10})
    assert run.err == "" and errors(run.sources).max() < 0.02


def test_a_mirrored_geometry_is_named_and_its_setting_mends_it(studio):
    mirrored = MICS * [1, -1, 1] + [0, 2 * MICS[:, 1].mean(), 0]
    messages = seen(hiss(SOURCES[:1]), SOURCES[:2])
    assert "set array.mirror to y" in studio.replay(messages, mics=mirrored).err
    run = studio.replay(messages, {"array.mirror": "y"}, mics=mirrored)
    assert run.err == "" and errors(run.sources, SOURCES[:1]).max() < 0.02
