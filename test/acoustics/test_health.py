import numpy as np
import pytest
import soundfile
from scipy import signal
from sounds import (
    RATE,
    SPHERE,
    STANDARD,
    array_of,
    blocks_of,
    heard,
    streamed,
    whole,
)

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.simulation import sound


def _noise(like, gain):
    return gain * like.std() * np.random.default_rng(9).standard_normal(len(like))


# What becomes of channel 1, and what it is then called.
FAULTS = {
    "zeros": (lambda x: 0, "dead"),
    "stuck": (lambda x: 0.3, "dead"),
    "unplugged": (lambda x: _noise(x[:, 1], 0.003), "dead"),
    "clipped": (lambda x: np.clip(x[:, 1], -x[:, 1].std(), x[:, 1].std()), "clipped"),
    "overdriven": (lambda x: np.clip(x[:, 1] * 2 / x[:, 1].std(), -1, 1), "clipped"),
    "hiss on top": (lambda x: x[:, 1] + _noise(x[:, 1], 10), "hissing"),
    "hiss alone": (lambda x: _noise(x[:, 1], 1.5), "hissing"),
    "NaN": (lambda x: np.nan, "NaN or infinite"),
}


def spoilt(samples, fault):
    samples = samples.copy()
    samples[:, 1] = FAULTS[fault][0](samples)
    return samples


def csv_array(folder):
    return array_of(np.loadtxt(folder / "mics.csv", delimiter=",", skiprows=1))


def measured(data):
    """Each real recording, and noise through each measured response: name, array, sound, rate."""
    for file in sorted((data / "respeaker4").glob("*.wav")):
        yield file.name, csv_array(file.parent), *soundfile.read(file, dtype="float32")
    for file in sorted((data / "r3vival7").glob("*.flac")):
        response, rate = soundfile.read(file, dtype="float32")
        played = sound.noise(np.random.default_rng(0), 1, rate).astype(np.float32)
        samples = signal.fftconvolve(played[:, None], response, axes=0)
        yield file.name, csv_array(file.parent), samples, rate


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("array", [SPHERE, STANDARD], ids=["small", "large"])
def test_a_bad_channel_is_named_and_left_out(array, fault):
    samples = spoilt(heard(array=array), fault)
    windows, live = streamed(blocks_of(samples), array=array)
    window, findings = whole(samples, array=array)
    for found in (live, findings):
        assert found["channels"].message == f"channel 1: {FAULTS[fault][1]} (left out)"
    for each in (*windows, window):
        assert each.channels.tolist() == [0, *array.channels[2:]]
        assert each.mics == pytest.approx(np.delete(array.positions, 1, axis=0))


@pytest.mark.parametrize("gain", [1, -1, 0.5])
def test_both_of_two_identical_channels_are_left_out(gain):
    samples = heard()
    samples[:, 5] = gain * samples[:, 2]
    window, findings = whole(samples)
    assert findings["channels"].message == "channels 2, 5: duplicated (left out)"
    assert window.channels.tolist() == [0, 1, 3, 4, 6]


def test_one_signal_on_every_channel_is_refused():
    with pytest.raises(InputError, match="duplicated.*raw-channel firmware"):
        whole(np.tile(heard()[:, :1], 7))


def test_a_bad_channel_can_be_kept():
    window, findings = whole(spoilt(heard(), "clipped"), {"array.drop_bad_channels": False})
    assert len(window.mics) == 7
    assert "channel 1: clipped (kept" in findings["channels"].message


def test_a_few_nan_samples_are_patched_and_named():
    samples = heard()
    samples[5000:5003, 3] = [np.nan, np.inf, -np.inf]
    window, findings = whole(samples)
    assert len(window.mics) == 7
    assert "channel 3: some NaN" in findings["channels"].message


def test_clipping_on_all_channels_asks_for_less_gain():
    window, findings = whole(np.clip(30 * heard(), -1, 1))
    assert len(window.mics) == 7
    assert "lower the gain" in findings["channels"].message


def test_two_live_channels_of_eight_are_refused_with_a_pointer_to_the_firmware():
    board = PRESETS["matrix_creator"]
    samples = heard(array=board)
    samples[:, 2:] = 0
    with pytest.raises(InputError, match="2, 3, 4, 5, 6, 7: dead.*raw-channel firmware"):
        whole(samples, array=board)
    windows, findings = streamed(blocks_of(samples), array=board)
    assert not windows
    assert findings["channels"].level == "error"


def test_raw_channels_that_are_all_zero_beside_processed_sound_are_reported():
    samples = np.pad(heard()[:, :2], ((0, 0), (0, 4)))
    _, findings = whole(samples, array=PRESETS["respeaker_xvf3800"])
    assert "all microphones are silent: muted or dead" in findings["channels"].message


HEALTHY = {
    "tone": lambda rng: heard(sound.tone(2000, 1, RATE), snr_db=200),
    "square wave": lambda rng: heard(np.sign(sound.tone(1003, 1, RATE)) / 10),
    "clap": lambda rng: heard(sound.clap(rng, 0.5, 1, RATE)),
    "own noise alone": lambda rng: heard(snr_db=-40) / 100,
    "one bit of noise": lambda rng: np.round(rng.normal(0, 0.7, (RATE, 7))) / 2**15,
    "noiseless and symmetric": lambda rng: heard(source=[2, 0, 0], snr_db=300),
    "a source 2 cm from a microphone": lambda rng: heard(source=[0.068, 0.001, 0.002]) / 50,
    "uneven gains": lambda rng: heard() * [1, 2, 0.5, 1, 3, 0.4, 1],
    "a direct current": lambda rng: heard() / 1000 + rng.uniform(-0.2, 0.2, 7),
    "a faint sound on a direct current": lambda rng: heard() / 5000 + [0.2, 0, 0, 0, 0, 0, 0],
}


@pytest.mark.parametrize("case", HEALTHY)
def test_unusual_sound_raises_no_alarm(case):
    samples = HEALTHY[case](np.random.default_rng(0)).astype(np.float32)
    assert whole(samples)[1]["channels"].message == "all 7 channels are healthy"
    assert {len(window.mics) for window in streamed(blocks_of(samples))[0]} == {7}


def test_measured_sound_raises_no_alarm(data):
    names = []
    for name, array, samples, rate in measured(data):
        windows, _ = streamed(blocks_of(samples, rate // 10, rate), array=array)
        assert {len(window.mics) for window in windows} == {len(array.channels)}, name
        assert whole(samples, array=array, rate=rate)[1]["channels"].level == "ok", name
        names.append(name)
    assert len(names) == 29


def test_faults_put_into_measured_sound_are_found(data):
    for name, array, samples, rate in list(measured(data))[:7]:
        for fault, (_, called) in FAULTS.items():
            _, findings = whole(spoilt(samples, fault), array=array, rate=rate)
            assert findings["channels"].values == (("channel 1", called),), (name, fault)
