import numpy as np
import pytest
from scipy import signal
from sounds import (
    RATE,
    SPHERE,
    STANDARD,
    START,
    TALKER,
    band_power,
    blocks_of,
    decibels,
    heard,
    settings_with,
    whole,
)

from cmfuot_ros.acoustics.recording import Background, whole_window
from cmfuot_ros.acoustics.steering import steering
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.simulation import sound

EVERYTHING = {"band": [0, 8000], "window.bins": 8192}


@pytest.mark.parametrize("size", [128, 256, 1000, 2048])
def test_a_diagonal_summed_over_all_bins_is_the_mean_square(size):
    samples = heard(sound.noise(np.random.default_rng(1), 4, RATE, (500, 7500)), snr_db=60)
    window, _ = whole(samples, {**EVERYTHING, "window.fft_size": size})
    sums = np.einsum("fkk->k", window.covariance.matrices).real
    assert sums == pytest.approx((samples**2).mean(axis=0), rel=0.02)


def test_the_matrices_are_scipys_cross_spectra():
    samples = heard()
    window, _ = whole(samples, {"window.fft_size": 256})
    _, density = signal.csd(samples[:, 1], samples[:, 0], RATE, nperseg=256, detrend=False)
    bins = np.rint(window.covariance.frequencies * 256 / RATE).astype(int)
    assert window.covariance.matrices[:, 0, 1] == pytest.approx(density[bins] * RATE / 256, 1e-3)


@pytest.mark.parametrize("frequency", [1000.0, 2017.0, 3333.3, 6000.0])
def test_a_tone_keeps_its_frequency_level_and_steering(frequency):
    samples = heard(sound.tone(frequency, 1, RATE), snr_db=40)
    window, findings = whole(samples)
    peak = np.einsum("fkk->f", window.covariance.matrices).real.argmax()
    assert window.covariance.frequencies[peak] == pytest.approx(frequency, abs=1)
    assert decibels(band_power(window) / (samples**2).mean(axis=0)) == pytest.approx(0, abs=0.1)
    g = steering(SPHERE.positions, TALKER[None], frequency)[:, 0]
    matrix = window.covariance.matrices[peak]
    assert (g.conj() @ matrix @ g / (g.conj() @ g) / np.trace(matrix)).real > 0.999
    assert findings["band"].level == "ok"


@pytest.mark.parametrize("bins", [1, 4, 24, 500])
def test_however_few_the_bins_their_weights_give_the_power_in_the_band(bins):
    rng = np.random.default_rng(2)
    inside = sound.noise(rng, 2, RATE, (1500, 5500)) + sound.tone(2345, 2, RATE)
    samples = heard(inside + sound.tone(300, 2, RATE, rms=0.5), snr_db=60)
    window, _ = whole(samples, {"window.bins": bins})
    assert len(window.weights) <= bins
    wanted = (heard(inside, snr_db=60) ** 2).mean()
    assert decibels(band_power(window).mean() / wanted) == pytest.approx(0, abs=0.2)


def test_a_weak_tone_gets_a_bin_beside_loud_noise_in_another_part_of_the_band():
    rng = np.random.default_rng(3)
    played = sound.noise(rng, 1, RATE, (1000, 3000)) + sound.tone(5123, 1, RATE, rms=0.003)
    window, _ = whole(heard(played, snr_db=30), {"window.bins": 6})
    assert np.abs(window.covariance.frequencies - 5123).min() < 10


def test_a_tone_outside_the_band_is_pointed_out():
    _, findings = whole(heard(sound.tone(500, 0.5, RATE)))
    assert findings["band"].level == "warning"
    assert "is empty, but there is sound near 500 Hz" in findings["band"].message


def test_a_band_over_nyquist_is_refused_and_one_across_it_is_cut():
    with pytest.raises(InputError, match="8000 Hz, the Nyquist"):
        whole(heard(), {"band": [9000, 12000]})
    window, findings = whole(heard(), {"band": [4000, 12000]})
    assert 7500 < window.covariance.frequencies.max() < 8000
    assert "cut at 8000 Hz" in findings["band"].message


def test_a_band_narrower_than_a_bin_is_served_by_the_nearest():
    window, _ = whole(heard(), {"band": [4010, 4011]})
    assert window.covariance.frequencies == pytest.approx([4010], abs=RATE / 256 / 2)


def test_a_gain_of_6_db_doubles_one_amplitude_and_leaves_the_rest():
    plain, _ = whole(heard(), EVERYTHING)
    raised, _ = whole(heard(), {**EVERYTHING, "array.gains_db": [0, 6.0206, 0, 0, 0, 0, 0]})
    gains = np.array([1, 2, 1, 1, 1, 1, 1])
    wanted = plain.covariance.matrices * np.outer(gains, gains)
    assert raised.covariance.matrices == pytest.approx(wanted, rel=1e-4)
    with pytest.raises(InputError, match="1 values for 7 microphones"):
        whole(heard(), {"array.gains_db": [6]})


def test_sound_at_the_stated_sensitivity_is_94_db_spl():
    samples = heard(sound.tone(2000, 1, RATE, rms=10 ** (-26 / 20)), source=[1, 0, 0], snr_db=60)
    window, _ = whole(samples, {"array.sensitivity_dbfs": -26})
    assert window.calibrated
    assert decibels(band_power(window)[-1] / 20e-6**2) == pytest.approx(94, abs=0.05)


def test_a_channel_map_undoes_a_rotation_with_two_silent_channels():
    samples = heard()
    rotated = np.roll(np.pad(samples, ((0, 0), (0, 2))), 2, axis=1)
    _, findings = whole(rotated)
    assert "channels 0, 1: dead" in findings["channels"].message
    assert "set array.channels" in findings["channel map"].message
    window, findings = whole(rotated, {"array.channels": list(range(2, 9))})
    assert {finding.level for finding in findings.values()} == {"ok"}
    assert window.covariance.matrices == pytest.approx(whole(samples)[0].covariance.matrices)
    assert window.channels.tolist() == list(range(2, 9))


def test_too_few_channels_are_refused():
    with pytest.raises(InputError, match="has 2 channels, but the 7 microphones"):
        whole(heard()[:, :2])


def test_the_stamp_is_the_middle_of_the_recording():
    window, _ = whole(heard(duration=2))
    assert (window.stamp - START) / SECOND == pytest.approx(1, abs=0.005)
    assert window.duration == pytest.approx(2, abs=0.01)


def test_a_short_recording_is_flagged_and_one_below_a_frame_is_refused():
    window, findings = whole(heard(duration=0.1))
    assert window.covariance.snapshots == 11
    assert "short" in findings["recording"].message
    with pytest.raises(InputError, match="100 samples, and one frame takes 256"):
        whole(heard()[:100])
    with pytest.raises(InputError, match="empty"):
        whole(heard()[:0])


def test_a_clap_counts_as_the_few_snapshots_that_it_fills():
    window, _ = whole(heard(sound.clap(np.random.default_rng(0), 0.4, 1, RATE)))
    assert 2 <= window.covariance.snapshots <= 5


def test_a_recording_that_changes_its_format_is_refused():
    blocks = blocks_of(heard()) + blocks_of(heard(), rate=48000)
    with pytest.raises(InputError, match="changes its sample rate"):
        whole_window(blocks, SPHERE, settings_with())


def test_frames_too_short_for_the_array_are_flagged():
    samples = heard(array=STANDARD)
    assert "frames" not in whole(samples, array=STANDARD)[1]
    assert "frames" in whole(samples, {"window.fft_size": 64}, STANDARD)[1]


def test_a_background_matches_the_bins_and_healthy_channels_of_a_window():
    samples = heard()
    background = Background(blocks_of(samples), SPHERE, settings_with())
    samples[:, 2] = 0
    window, _ = whole(samples)
    assert background.matching(window).matrices == pytest.approx(window.covariance.matrices, 1e-4)


def test_a_background_that_does_not_fit_the_sound_is_refused():
    background = Background(blocks_of(heard(rate=8000), rate=8000), SPHERE, settings_with())
    with pytest.raises(InputError, match="sampled at 8000 Hz"):
        background.matching(whole(heard())[0])
    with pytest.raises(InputError, match="same array.sensitivity_dbfs"):
        background.matching(whole(heard(), {"array.sensitivity_dbfs": -26})[0])
