import numpy as np
import pytest

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.listening.choice import Candidate, Choice
from cmfuot_ros.listening.packets import Packets
from cmfuot_ros.listening.separator import Piece

STEP = SECOND // 8
SOURCES = [Candidate(1, "person", -30), Candidate(2, "TV", -20), Candidate(3, "person", -25)]


def piece(number, step):
    """Its samples are its id."""
    return Piece(number, None, step * STEP, 16000, np.full(2000, number, np.float32), step, False)


def play(choice, steps, sources=SOURCES):
    chosen = []
    for step in steps:
        choice.hear(step * STEP, sources)
        chosen += choice.push([piece(one.id, step) for one in SOURCES])
    return chosen


@pytest.mark.parametrize(
    ("wanted", "ids"), [("loudest", {2}), ("1", {1}), ("person", {3}), ("tv", {2}), ("dog", set())]
)
def test_a_source_is_chosen_by_level_id_or_label(wanted, ids):
    assert {one.id for one in play(Choice(wanted), range(3))} == ids


def test_a_source_that_is_only_a_little_louder_does_not_take_over():
    choice = Choice("loudest")
    play(choice, range(3))
    assert play(choice, [3], [SOURCES[1], Candidate(1, None, -18)])[0].id == 2
    assert play(choice, [4], [SOURCES[1], Candidate(1, None, -15)])[0].id == 1


def test_a_new_choice_fades_over_with_no_moment_lost_or_repeated():
    choice = Choice("1")
    chosen = play(choice, range(3))
    choice.wanted = "3"
    chosen += play(choice, range(3, 6))
    samples = np.concatenate([one.samples for one in chosen])
    assert [one.step for one in chosen] == list(range(6))
    assert samples[-1] == 3 and np.abs(np.diff(samples)).max() < 0.02


def test_after_a_pause_the_first_words_are_played_and_the_end_fades():
    choice = Choice("loudest")
    assert play(choice, range(4), []) == []
    chosen = play(choice, [4]) + play(choice, range(5, 20), [])
    assert chosen[0].step == 0
    assert chosen[-1].last and chosen[-1].step < 14 and chosen[-1].samples[-1] == 0


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_packets_are_32_ms_at_16_khz_and_keep_the_sound_on_time(rate):
    tone, packets, blocks = np.sin(2 * np.pi * 440 * np.arange(rate) / rate), Packets(), []
    for step, samples in enumerate(np.split(tone.astype(np.float32), 10)):
        one = Piece(0, None, step * SECOND // 10, rate, samples, step, step == 9)
        blocks += packets.push(one, "array")
    assert {(one.rate, one.samples.shape) for one in blocks} == {(16000, (512, 1))}
    assert [one.stamp / SECOND for one in blocks] == pytest.approx(0.032 * np.arange(32), abs=3e-3)
    samples = np.concatenate([one.samples[:, 0] for one in blocks])
    assert (
        np.abs(samples[:16000] - np.sin(2 * np.pi * 440 * np.arange(16000) / 16000))[99:-99].max()
        < 0.01
    )
