"""Faults of sounds and channels that users of similar software met, through `cmfuot replay`."""

import numpy as np
import pytest
import soundfile
from recordings import (
    RATE,
    START,
    audio,
    errors,
    hiss,
    mounts,
    sightings,
    standard_hiss,
    standard_messages,
)

from cmfuot_ros.bags.definitions import Deserializer
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.covariance import decode_window
from cmfuot_ros.simulation import sound
from cmfuot_ros.simulation.standard import MICS, SOURCES

ONE = SOURCES[:1]


def heard(signal):
    """The first loudspeaker plays `signal`, and all four are in view."""
    clean = sound.free_field(MICS, ONE, signal, RATE)
    return seen(clean + np.random.default_rng(0).normal(0, 2e-3, clean.shape))


def seen(samples, layout="RawAudio"):
    return mounts() + sightings(duration=len(samples) / RATE) + audio(samples, layout)


def recorded(bag, name):
    return [Deserializer()(topic, data) for topic, _, data in Bag(bag).read([f"/cmfuot/{name}"])]


def test_six_decibels_on_one_channel_double_its_amplitude_and_leave_the_rest(studio, tmp_path):
    powers = []
    for name, gains in (("plain", []), ("louder", [0, 6.0206] + [0] * 30)):
        settings = {"array.gains_db": gains, "window.bins": 200, "band": [2000, 2200]}
        assert studio.replay(standard_messages(), settings, "--output", tmp_path / name).frames
        window = decode_window(recorded(tmp_path / name, "covariance")[0])
        powers.append(np.einsum("fkk->k", window.covariance.matrices).real)
    assert np.sqrt(powers[1] / powers[0]) == pytest.approx([1, 2] + [1] * 30, rel=1e-3)


def test_half_a_second_of_a_sine_is_located_in_band_and_else_the_band_is_called_empty(studio):
    messages = heard(sound.tone(1000, 0.5, RATE))
    assert errors(studio.replay(messages, {"band": [500, 4000]}).sources, ONE).max() < 0.03
    run = studio.replay(messages)
    assert run.sources == [] and "is empty, but there is sound near 1000 Hz" in run.err


def test_a_clap_across_a_window_s_edge_is_located_and_nothing_else_is_reported(studio):
    messages = heard(sound.clap(np.random.default_rng(0), 0.99, 2.1, RATE, rms=0.3))
    first, *around, last = studio.replay(messages, {"window.rate": 2}).frames
    assert first["sources"] == last["sources"] == []
    found = [frame["sources"] for frame in around if frame["sources"]]
    assert found and all(errors(sources, ONE).max() < 0.03 for sources in found)


def test_sources_and_their_markers_are_gone_one_window_after_the_sound(studio, tmp_path):
    signal = np.r_[sound.noise(np.random.default_rng(0), 2, RATE), np.zeros(10 * RATE)]
    run = studio.replay(heard(signal), {"window.rate": 2}, "--output", tmp_path / "out")
    markers = recorded(tmp_path / "out", "markers")
    assert len(run.frames) >= 23
    for frame, array in zip(run.frames, markers, strict=True):
        time, shown = frame["stamp"] - START / SECOND, [m.ns for m in array.markers]
        if not 1.8 < time < 2.3:
            assert len(frame["sources"]) == shown.count("sources") == (time < 2)


@pytest.mark.parametrize("remedy", ["search.exclude", "search.background"])
def test_the_robot_s_own_noise_can_be_left_out_and_the_talker_stays(studio, tmp_path, remedy):
    motor, talker = MICS.mean(axis=0) + [0.15, 0, 0], MICS.mean(axis=0) + [2, 0.3, 0.2]
    samples = 0.1 * hiss([motor]) + hiss([talker], seed=1)
    soundfile.write(tmp_path / "idle.wav", 0.1 * hiss([motor], duration=2, seed=2), RATE)
    box = [*(motor - 0.3).tolist(), *(motor + 0.3).tolist()]
    settings = {"search.lower": [-2.95, -1, 0.3], "search.upper": [0, 1, 2], "search.step": 0.04}
    settings[remedy] = box if remedy == "search.exclude" else "idle.wav"
    run = studio.replay(mounts() + audio(samples), settings)
    assert errors(run.sources, [talker]).max() < 0.05


@pytest.mark.parametrize("fault", ["dead", "clipped", "duplicated", "hissing"])
def test_a_bad_channel_is_named_and_the_sources_are_still_located(studio, fault):
    samples = standard_hiss().copy()
    samples[:, 5] = {
        "dead": 0,
        "clipped": np.clip(100 * samples[:, 5], -1, 1),
        "duplicated": samples[:, 4],
        "hissing": np.random.default_rng(0).normal(0, 0.25, len(samples)),
    }[fault]
    run = studio.replay(seen(samples))
    assert f"5: {fault} (left out)" in run.err
    assert errors(run.sources).max() < 0.03


def test_nan_samples_are_named_and_reach_no_output(studio):
    messages = seen(standard_hiss(), "AudioFrame")
    for index, (*_, fields) in enumerate(m for m in messages if m[0] == "/audio"):
        floats = (fields["data"].view("<i2") / 2**15).astype("<f4").reshape(-1, 32)
        floats[index, 3] = np.nan
        fields.update(format="float", data=floats.ravel().view(np.uint8))
    run = studio.replay(messages)
    assert "NaN or infinite samples in channel 3" in run.err and "NaN" not in run.out
    assert errors(run.sources).max() < 0.03


def test_rotated_channels_are_flagged_and_can_be_mapped_back(studio):
    mics = MICS[::6]
    samples = np.roll(np.pad(hiss(ONE, mics), ((0, 0), (0, 2))), 2, axis=1)
    run = studio.run("check", seen(samples), mics=mics)
    assert "channels 0, 1: dead" in run.words and "order of the channels" in run.words
    run = studio.replay(seen(samples), {"array.channels": [2, 3, 4, 5, 6, 7]}, mics=mics)
    assert errors(run.sources, ONE).max() < 0.03


def test_two_live_channels_of_eight_are_refused_with_a_hint_at_the_firmware(studio):
    samples = np.pad(standard_hiss()[:, :2], ((0, 0), (0, 6)))
    run = studio.replay(seen(samples), {"array.geometry": "matrix_voice"})
    run.refused("channels 2, 3, 4, 5, 6, 7: dead", "raw-channel firmware")


def test_raw_channels_that_are_all_zero_are_reported_dead(studio):
    samples = np.pad(standard_hiss()[:, :2], ((0, 0), (0, 4)))
    run = studio.replay(seen(samples), {"array.geometry": "respeaker_xvf3800"})
    assert run.sources == [] and "muted or dead" in run.err and "firmware" in run.err


def test_silence_gives_windows_without_sources(studio):
    run = studio.replay(seen(np.zeros((RATE, 32))))
    assert [frame["sources"] for frame in run.frames] == [[]] * 3 and "silent" in run.err


def test_a_band_over_nyquist_is_refused_and_one_across_it_is_cut(studio):
    studio.replay(standard_messages(), {"band": [9000, 12000]}).refused("8000 Hz, the Nyquist")
    run = studio.replay(standard_messages(), {"band": [2000, 12000]})
    assert "cut at 8000 Hz" in run.err and errors(run.sources).max() < 0.03


def test_a_tenth_of_a_second_is_refused_until_the_window_fits_it(studio):
    messages = seen(hiss(ONE)[: RATE // 10])
    studio.replay(messages).refused("only 0.10 s of audio", "window.duration")
    assert errors(studio.replay(messages, {"window.duration": 0.09}).sources, ONE).max() < 0.03
