from itertools import product

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from sounds import START, array_of, blocks_of, decibels, settings_with
from talk import BOARD, MOUTHS, RATE, dialogue, images, lead_db, mixed

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.listening.separator import Separator, Target
from cmfuot_ros.simulation import sound, standard


def both(time):
    """The tracks of the dialogue, each confirmed half a second after its first word."""
    return [Target(k, None, MOUTHS[k]) for k, since in enumerate((1, 2)) if time >= since]


def separated(blocks, targets=both, mics=BOARD, values=None):
    """The pieces by id, each with the time at which it came."""
    separator, pieces = Separator(array_of(mics), settings_with(values)), {}
    for block in [*blocks, None]:
        if block:
            now = block.stamp + len(block.samples) * SECOND // block.rate
            separator.hear(now - SECOND // 4, targets((now - START) / SECOND))
        for piece in separator.push(block) if block else separator.finish():
            pieces.setdefault(piece.id, []).append((now, piece))
    return pieces


def joined(pieces):
    """A stream's samples, and the input sample that it begins at."""
    first = pieces[0][1]
    samples = np.concatenate([piece.samples for _, piece in pieces])
    return samples, round((first.stamp - START) * first.rate / SECOND)


def lead(pieces, heard, who):
    samples, first = joined(pieces[who])
    return lead_db(samples, heard, who, first)


@pytest.fixture(scope="module")
def pieces():
    return separated(blocks_of(dialogue()[1]))


@pytest.mark.parametrize("who", [0, 1])
def test_each_stream_holds_its_talker_and_little_of_the_other(pieces, who):
    heard, samples = dialogue()
    assert lead(pieces, heard, who) > lead_db(samples[:, 0], heard, who) + 12


@pytest.mark.parametrize(("who", "start"), [(0, 0.5), (1, 1.5)])
def test_the_first_word_is_there_at_its_level_although_the_track_came_later(pieces, who, start):
    samples, first = joined(pieces[who])
    word = np.arange(round(start * RATE), round((start + 0.4) * RATE))
    said = dialogue()[0][who, word, 0]
    assert first <= word[0]
    assert 0.5 < samples[word - first] @ said / (said @ said) < 1.2


def test_no_band_of_a_voice_is_lost_although_the_microphones_gains_differ():
    """A stream of a few clean bands has a fine SDR, and no word in it can be made out."""
    heard, samples = dialogue()
    gains = 10 ** (np.array([0, 2, -2, 1, -1, 2, -2]) / 20)
    pieces = separated(blocks_of(samples * gains.astype(np.float32)))
    for who, low in product((0, 1), (150, 400, 1000, 2500)):
        band = butter(4, (low, 2.5 * low), "bandpass", fs=RATE, output="sos")
        both_sounds = joined(pieces[who])[0][-2 * RATE :], heard[who, -2 * RATE :, 0]
        ours, alone = sosfiltfilt(band, both_sounds)
        assert abs(decibels(ours.var() / alone.var())) < 6


def test_pieces_follow_without_a_gap_up_to_the_last_sample(pieces):
    for stream in pieces.values():
        ends = [one.stamp + len(one.samples) * SECOND // RATE for _, one in stream]
        assert ends == [*(one.stamp for _, one in stream[1:]), START + 4 * SECOND]
        assert [one.last for _, one in stream] == [False] * (len(stream) - 1) + [True]


def test_once_a_stream_runs_no_sample_waits_for_250_ms(pieces):
    for stream in pieces.values():
        waits = [now - one.stamp for now, one in stream if now > stream[0][0]]
        assert len(waits) > 10 and max(waits) < 0.25 * SECOND


def test_it_is_causal(pieces):
    shorter = separated(blocks_of(dialogue()[1][: 3 * RATE]))
    count = len(joined(shorter[1])[0]) - RATE // 4
    assert np.array_equal(joined(shorter[1])[0][:count], joined(pieces[1])[0][:count])


def test_nothing_clicks_as_sources_come_move_and_go_and_microphones_fail():
    """The sound is low, so whatever is high in a stream is a click."""
    rng = np.random.default_rng(0)
    hums = sosfiltfilt(butter(8, 700, fs=RATE, output="sos"), rng.standard_normal((2, 5 * RATE)))
    samples = sound.free_field(BOARD, MOUTHS, list(0.1 * hums), RATE)[RATE // 4 : -RATE // 4]
    samples = (samples * np.minimum(np.arange(len(samples)) / 1600, 1)[:, None]).astype(np.float32)
    samples[40000:, 0] = 0  # the one that the streams are heard at

    def targets(time):
        walker = Target(0, None, MOUTHS[0] + [0, 0.5 * time + (time > 2), 0])
        return [walker, Target(1, None, MOUTHS[1])][: (time > 1) + (1.5 < time < 2)]

    streams = separated(blocks_of(samples), targets)
    assert streams[1][-1][0] < START + 4 * SECOND
    for stream in streams.values():
        heard = np.pad(joined(stream)[0], 100)
        high = sosfiltfilt(butter(4, 3000, "highpass", fs=RATE, output="sos"), heard)
        assert np.abs(high[: 4 * RATE - joined(stream)[1]]).max() < 0.01 * heard.std()


def test_a_channel_that_the_covariance_has_dropped_is_not_heard():
    heard, samples = dialogue()
    samples = samples.copy()
    samples[:, 0] = np.random.default_rng(0).normal(0, 0.3, len(samples))
    separator = Separator(array_of(BOARD), settings_with())
    separator.use_channels(range(1, len(BOARD)))
    separator.hear(START + SECOND, both(1))
    (block,) = blocks_of(samples[: 3 * RATE // 2], size=len(samples))
    stream = np.concatenate([piece.samples for piece in separator.push(block)])
    assert 0.3 < stream.std() / heard[0, RATE // 4 : 3 * RATE // 2, 1].std() < 1.3


def test_lost_blocks_become_silence_so_that_later_words_keep_their_time():
    heard, samples = dialogue()
    blocks = blocks_of(samples)
    pieces = separated(blocks[:30] + blocks[32:])
    stream, first = joined(pieces[0])
    assert first + len(stream) == len(samples)
    assert np.corrcoef(stream[-RATE:], heard[0, -RATE:, 0])[0, 1] > 0.7


def test_a_looping_bag_ends_the_streams_and_starts_them_again():
    blocks = blocks_of(dialogue()[1][: 3 * RATE // 2])
    stream = [piece for _, piece in separated(2 * blocks)[0]]
    assert [piece.last for piece in stream].count(True) == 2


@pytest.mark.parametrize("value", [0.0, np.nan, 1e30])
def test_silence_and_garbage_give_silence(value):
    samples = np.full((3 * RATE // 2, len(BOARD)), value, np.float32)
    assert not joined(separated(blocks_of(samples))[0])[0].any()


def test_audio_at_48_khz_keeps_its_rate_and_its_top_octave():
    rate = 48000
    hiss = sound.noise(np.random.default_rng(0), 2, rate)
    hiss = hiss + np.random.default_rng(1).normal(0, hiss.std(), len(hiss))
    samples = sound.free_field(BOARD, MOUTHS[0], hiss, rate).astype(np.float32)
    pieces = separated(blocks_of(samples, 4800, rate), lambda time: both(min(time, 1)))
    stream, first = joined(pieces[0])
    assert decibels(np.var(stream - samples[first:, 0]) / samples[:, 0].var()) < -10


def test_a_large_array_separates_too():
    mics = standard.MICS - standard.MICS.mean(axis=0)
    heard = images([(0.5, 3), (1.5, 3)], 3, mics[::4])
    pieces = separated(blocks_of(mixed(heard, mics[::4])), mics=mics[::4])
    for who in (0, 1):
        stream, first = joined(pieces[who])
        fits = [[abs(stream @ mic[first:]) / np.linalg.norm(mic) for mic in one.T] for one in heard]
        assert max(fits[who]) > 4 * max(fits[1 - who])


def test_audio_with_too_few_channels_is_refused():
    with pytest.raises(InputError, match="the audio has 2 channels"):
        separated(blocks_of(np.zeros((800, 2), np.float32)))
