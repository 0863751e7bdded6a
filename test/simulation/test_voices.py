import numpy as np
import pytest
from scipy.signal import correlate

from cmfuot_ros.simulation.voices import Voice


@pytest.mark.parametrize("voice", [Voice(110), Voice(205, 1.16)])
def test_a_voice_has_its_pitch_with_hisses_and_pauses_between_vowels(voice):
    frames = voice.speech(np.random.default_rng(0), 8, 16000).reshape(-1, 640)
    powers = np.mean(frames**2, axis=1)
    assert 0.1 < np.mean(powers < 1e-4 * powers.mean()) < 0.4

    vowels = frames[powers > powers.mean()]
    periods = [50 + correlate(frame, frame)[639 + 50 : 639 + 200].argmax() for frame in vowels]
    assert 16000 / np.median(periods) == pytest.approx(voice.pitch, rel=0.1)

    spectra = np.abs(np.fft.rfft(frames)) ** 2
    hissing = spectra[:, 120:].sum(axis=1) > spectra[:, :120].sum(axis=1)  # about 3 kHz
    assert 0.05 < hissing.mean() < 0.4
