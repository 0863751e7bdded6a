from dataclasses import replace

import numpy as np
import pytest
from sounds import by_subject, settings_with

from cmfuot_ros.acoustics.windows import Onsets, Window
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.messages.onsets import StampedOnsets
from cmfuot_ros.pipeline import live
from cmfuot_ros.pipeline.transforms import TransformBuffer
from cmfuot_ros.simulation.standard import MICS, draw_covariance

MS = SECOND // 1000
COVARIANCE = draw_covariance(np.random.default_rng(0), mics=MICS[:4], frequencies=(2e3,))
WINDOW = Window(0, "map", 0.5, MICS[:4], np.arange(4), COVARIANCE, np.ones(1), False)


def window(ms):
    return replace(WINDOW, stamp=ms * MS)


def onsets(ms, mics=4):
    """One cell, whose frequency tells its stamp."""
    one = np.ones(1)
    vectors = np.ones((1, mics), complex) / mics**0.5
    return StampedOnsets(ms * MS, Onsets(0 * one, ms * one, one, 4 * one, vectors, None))


@pytest.fixture
def solved(monkeypatch):
    """For each window that reaches the solver: its stamp, and that of its onsets."""
    windows, solve_frame = [], live.solve_frame

    def spy(window, *rest, **options):
        windows.append((window.stamp // MS, window.onsets and window.onsets.frequencies[0]))
        return solve_frame(replace(window, onsets=None), *rest, **options)

    monkeypatch.setattr(live, "solve_frame", spy)
    return windows


@pytest.fixture
def pipeline():
    return live.Pipeline(settings_with({"search.step": 0.5}), TransformBuffer())


def feed(pipeline, ms, *messages):
    for message in messages:
        add = pipeline.add_window if isinstance(message, Window) else pipeline.add_onsets
        add(message, ms * MS)
        pipeline.poll(ms * MS)
    pipeline.poll(ms * MS)
    return by_subject(pipeline.findings(ms * MS)).get("onsets")


def test_onsets_join_their_window_whichever_comes_first(pipeline, solved):
    feed(pipeline, 1000, onsets(1000), window(1000))
    feed(pipeline, 1100, window(1100), window(1200), onsets(1100), onsets(1200))
    finding = feed(pipeline, 1400, onsets(1300), onsets(1400), window(1300), window(1400))
    assert solved == [(ms, ms) for ms in range(1000, 1500, 100)]
    assert finding.level == "ok"


def test_covariances_alone_never_wait_and_raise_no_finding(pipeline, solved):
    assert feed(pipeline, 1000, window(1000)) is None
    assert solved == [(1000, None)]


def test_the_first_window_waits_for_onsets_that_are_on_offer_unless_it_has_them(pipeline, solved):
    pipeline.expect_onsets()
    feed(pipeline, 1000, window(1000), onsets(1000))
    feed(pipeline, 1100, onsets(1100).joined(window(1100)))
    assert solved == [(1000, 1000), (1100, 1100)]


def test_a_wait_ends_with_later_onsets_or_a_tenth_of_a_second(pipeline, solved):
    feed(pipeline, 1000, onsets(900), window(1000), onsets(1100), window(1200))
    assert solved == [(1000, None)]
    feed(pipeline, 1100)
    assert solved[1:] == [(1200, None)]


def test_onsets_that_stop_are_reported_and_no_longer_waited_for(pipeline, solved):
    feed(pipeline, 1000, onsets(1000), window(1000))
    for ms in range(1100, 2000, 100):
        finding = feed(pipeline, ms, window(ms))
    assert solved[-1] == (1900, None)
    assert finding.level == "warning" and "9 of the last 10" in finding.message


def test_onsets_of_another_array_are_named_and_the_covariance_is_solved(pipeline, solved):
    finding = feed(pipeline, 1000, onsets(1000, mics=7), window(1000))
    assert solved == [(1000, None)]
    assert finding.level == "error" and "4 microphones" in finding.message
