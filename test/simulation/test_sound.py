import numpy as np
import pytest
from scipy import signal

from cmfuot_ros.simulation import sound

RATE = 16000
MICS = np.array([[0.0, 0.0, 0.0], [0.4, 0.1, 0.0], [-0.2, 0.3, 0.5]])
SOURCE = np.array([2.0, 1.0, 0.5])


def played():
    return sound.noise(np.random.default_rng(0), 0.5, RATE, (300, 6000))


def test_noise_has_its_level_and_stays_in_its_band():
    frequencies, powers = signal.periodogram(played(), RATE)
    assert np.sqrt(np.mean(played() ** 2)) == pytest.approx(sound.RMS)
    assert powers[(frequencies < 300) | (frequencies > 6000)].sum() < 1e-20 * powers.sum()


def test_free_field_agrees_with_pyroomacoustics():
    pra = pytest.importorskip("pyroomacoustics")
    room = pra.AnechoicRoom(fs=RATE)
    room.add_source(SOURCE, played())
    room.add_microphone_array(MICS.T)
    room.simulate()
    lead = pra.constants.get("frac_delay_length") // 2
    theirs = room.mic_array.signals.T[lead:][500:7000]
    ours = sound.free_field(MICS, SOURCE, played(), RATE, room.c)[500:7000]
    theirs *= ours.std() / theirs.std()  # its releases differ by a factor of 4π
    assert np.std(ours - theirs) < 0.05 * ours.std()


def test_a_signal_is_the_pressure_at_one_metre():
    heard = sound.free_field(MICS, SOURCE, played(), RATE)
    assert heard.std(axis=0) * np.linalg.norm(MICS - SOURCE, axis=1) == pytest.approx(sound.RMS)


def test_a_path_that_stands_still_gives_the_free_field():
    moving = sound.moving_field(MICS, [lambda t: SOURCE + 0 * t], played(), RATE)
    still = sound.free_field(MICS, SOURCE, played(), RATE)
    assert np.std(moving - still) < 0.005 * still.std()


def test_a_source_that_approaches_sounds_higher():
    path = [lambda t: [20.0, 0, 0] - t * [3.43, 0, 0]]
    heard = sound.moving_field(MICS[:1], path, sound.tone(2000, 1, RATE), RATE)
    assert np.abs(np.fft.rfft(heard[:, 0])).argmax() == 2020


def test_added_noise_has_the_stated_snr():
    clean = sound.free_field(MICS, SOURCE, played(), RATE)
    noisy = sound.with_noise(np.random.default_rng(1), clean, 10)
    assert clean.var() / (noisy - clean).var() == pytest.approx(10, rel=0.03)
