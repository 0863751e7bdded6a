import json
import re
from dataclasses import replace

import numpy as np
import pytest
from sounds import RATE, SPHERE, STANDARD, array_of, blocks_of, by_subject, heard, settings_with

from cmfuot_ros.acoustics.presets import PRESETS
from cmfuot_ros.acoustics.recording import whole_window
from cmfuot_ros.calibration import inspection
from cmfuot_ros.calibration.inspection import InspectedStream, covariance_findings, inspected_window
from cmfuot_ros.simulation import sound

FOUR, SIXTEEN = (array_of(PRESETS[name].positions) for name in ("respeaker_usb", "uma16"))
CUBE = array_of(np.random.default_rng(0).uniform(-0.15, 0.15, (12, 3)))
SOURCE = np.array([1.0, 0.7, 2.4])
CAUSES = {"polarity", "delays", "clocks", "speed of sound", "overload"}


def hiss(array, **options):
    return heard(array=array, source=SOURCE, **options)


def causes(samples, array, values=None, rate=RATE):
    findings = inspected_window(blocks_of(samples, rate=rate), array, settings_with(values))[1]
    return {one.subject: one.message for one in findings if one.subject in CAUSES}


def advice(message):
    key, value = re.search(r"set (\S+) to (\[.*\]|\d+)", message).groups()
    return {key: json.loads(value)}


def late(samples, channels, count):
    samples = samples.copy()
    samples[:, channels] = np.roll(samples[:, channels], count, axis=0)
    return samples


@pytest.mark.parametrize("array", [FOUR, SPHERE, SIXTEEN])
def test_an_inverted_channel_is_named_and_its_setting_mends_it(array):
    samples = hiss(array)
    samples[:, 2] *= -1
    ((subject, text),) = causes(samples, array).items()
    assert subject == "polarity" and text.startswith("channel 2 is inverted")
    assert not causes(samples, array, advice(text))


@pytest.mark.parametrize(
    ("array", "channels", "count", "text"),
    [
        (SIXTEEN, range(8, 16), 1, "channels 8, 9, 10, 11, 12, 13, 14, 15 are 1 sample late"),
        (SIXTEEN, range(8), 37, "channels 0, 1, 2, 3, 4, 5, 6, 7 are 37 samples late"),
        (SIXTEEN, range(1, 16, 2), 1, ", or channels 1, 3, 5, 7, 9, 11, 13, 15 are 1 sample late"),
        (SIXTEEN, range(8, 16), 512, "are 512 samples late"),
        (SPHERE, [4], -2, "channel 4 is 2 samples early"),
        (FOUR, [1], 37, "channel 1 is 37 samples late"),
        (FOUR, [1], 1, "channel 1 is 1 sample late, or channel 3 is"),
    ],
)
def test_late_channels_are_named_and_their_setting_mends_them(array, channels, count, text):
    samples = late(hiss(array), list(channels), count)
    found = causes(samples, array)
    assert list(found) == ["delays"] and text in found["delays"]
    assert not causes(samples, array, advice(found["delays"]))


def test_one_sample_shows_at_48_khz():
    samples = late(hiss(SIXTEEN, rate=48000), [5], 1)
    assert "channel 5 is 1 sample late" in causes(samples, SIXTEEN, rate=48000)["delays"]


def test_advice_names_audio_channels_and_builds_on_what_is_set():
    samples = np.pad(
        late(hiss(SPHERE), [1], 3) * np.float32([-1, 1, 1, 1, 1, 1, -1]), ((0, 0), (2, 0))
    )
    values = {"array.channels": list(range(2, 9)), "array.polarity": [-1] + [1] * 6}
    found = causes(samples, SPHERE, values)
    assert "channel 8 is" in found["polarity"] and "channel 3 is 3 samples late" in found["delays"]
    assert advice(found["polarity"]) == {"array.polarity": [-1, 1, 1, 1, 1, 1, -1]}


@pytest.mark.parametrize("seed", range(6))
def test_microphones_on_their_own_clocks_are_not_synchronised(seed):
    rng, index = np.random.default_rng(seed), np.arange(2 * RATE)
    fine = np.fft.irfft(np.fft.rfft(hiss(FOUR, duration=2), axis=0), 16 * RATE, axis=0)
    clocks = index[:, None] * (1 + rng.uniform(-55e-6, 55e-6, 4)) - rng.permutation([0, 3, 5, 8])
    samples = np.take_along_axis(fine, np.rint(8 * clocks).astype(int) % len(fine), axis=0)
    (text,) = causes(samples.astype(np.float32), FOUR).values()
    assert "not synchronised" in text


def test_a_solid_array_measures_the_speed_of_sound_alone():
    played = sound.noise(rng := np.random.default_rng(0), 1, RATE)
    samples = sound.with_noise(rng, sound.free_field(CUBE.positions, SOURCE, played, RATE, 325), 20)
    text = causes(samples, CUBE)["speed of sound"]
    assert advice(text)["speed_of_sound"] == pytest.approx(325, abs=2)
    assert not causes(samples, CUBE, advice(text))


def test_a_file_with_a_wrong_rate_gives_about_the_true_one():
    text = causes(hiss(SPHERE, rate=44100), SPHERE)["speed of sound"]
    assert int(re.search(r"near (\d+) Hz", text)[1]) == pytest.approx(44100, rel=0.03)


@pytest.mark.parametrize("share", [0.32, 0.01])
def test_wrapped_samples_are_named(share):
    samples = hiss(FOUR)
    samples = (samples / np.quantile(np.abs(samples), 1 - share) + 1) % 2 - 1
    assert list(causes(samples.astype(np.float32), FOUR)) == ["overload"]


def _healthy():
    noise, high = hiss(SPHERE), sound.tone(6100, 1, RATE)
    chord = heard(high + sound.tone(5330, 1, RATE), snr_db=60)
    tone = heard(high, snr_db=60)
    yield "clipped", np.clip(noise / noise.std(), -1, 1)
    for name, samples in (("noise", noise), ("tone", tone), ("chord", chord)):
        yield f"{name} at full scale", samples / np.abs(samples).max()
    yield "floats beyond full scale", 1000 * noise
    yield "silence", 0 * noise
    yield "a copied channel", noise[:, [0, 1, 2, 3, 4, 0, 6]]
    yield "a dead channel", noise * np.float32([1, 1, 0, 1, 1, 1, 1])
    yield "a channel of NaN", noise * np.float32([1, 1, np.nan, 1, 1, 1, 1])
    yield "a source at 14 cm", heard(source=[0.1, 0.1, 0])


@pytest.mark.parametrize("samples", [pytest.param(one, id=name) for name, one in _healthy()])
def test_other_sound_and_other_faults_raise_none_of_these(samples):
    assert not causes(samples, SPHERE)


def test_four_equal_sources_raise_nothing_and_do_not_hide_a_delay():
    samples = sound.standard_sound(1, RATE)
    assert not causes(samples, STANDARD)
    assert "channel 7 is 37 samples late" in causes(late(samples, [7], 37), STANDARD)["delays"]


def test_a_covariance_of_many_frequencies_shows_polarity_and_delay():
    samples, settings = late(hiss(SIXTEEN), [3], 2), settings_with()
    samples[:, 9] *= -1
    window = whole_window(blocks_of(samples), SIXTEEN, settings)[0]
    found = by_subject(covariance_findings(window, SIXTEEN, settings))
    assert "channel 9 is inverted" in found["polarity"].message
    delays = advice(found["delays"].message)["array.delays"]
    assert delays == pytest.approx(2 / RATE * (np.arange(16) == 3), abs=5e-6)


def test_a_stream_is_seldom_judged_and_yet_follows_a_fault_that_comes_and_goes(monkeypatch):
    judged, judge = [], inspection.judge
    monkeypatch.setattr(inspection, "judge", lambda *given: judged.append(1) or judge(*given))
    healthy = np.tile(hiss(FOUR), (30, 1))
    samples = np.concatenate([healthy, healthy * np.float32([1, -1, 1, 1]), healthy])
    stream, named = InspectedStream(FOUR, settings_with({"window.rate": 0.2})), []
    for block in blocks_of(samples, RATE):
        stream.push(block)
        named.append("polarity" in by_subject(stream.findings()))
    assert not any(named[:30]) and named[59] and not named[-1]
    assert len(judged) < 25


def test_a_stream_with_a_wrong_rate_is_told_that_alone():
    stream = InspectedStream(SPHERE, settings_with())
    for block in blocks_of(hiss(SPHERE, rate=44100), rate=44100):
        stream.push(replace(block, rate=RATE))
    (text,) = (one.message for one in stream.findings() if one.level != "ok")
    assert "is 44100 Hz by its stamps" in text
