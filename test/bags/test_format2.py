"""A bag with the second release's onsets. It is never written anew: it must open for ever."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from cmfuot_ros.bags.definitions import Deserializer
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.bags.writer import store_of
from cmfuot_ros.messages.covariance import decode_window
from cmfuot_ros.messages.onsets import ONSETS_TYPE, decode_onsets

FOLDER = Path(__file__).parents[1] / "files/bags/format2"


@pytest.mark.parametrize("definitions", ["embedded", "today's"])
def test_it_opens_whole(definitions):
    bag = Bag(FOLDER)
    first, covariance, second, _ = (
        Deserializer()(topic if definitions == "embedded" else replace(topic, definition=""), data)
        for topic, _, data in bag.read({name for name, _ in bag.counts})
    )
    window, loose = decode_window(covariance), decode_onsets(first)
    stamp, onsets = loose.stamp, loose.joined(window).onsets
    assert bag.findings == [] and stamp == window.stamp == 1_750_000_000_250_000_000
    assert (onsets.times.tolist(), onsets.frequencies.tolist()) == ([-0.125, 0.2], [1500, 3000])
    assert [*onsets.powers, *onsets.rises] == pytest.approx([1e-3, 1e-5, 10, 100])
    assert onsets.vectors == pytest.approx(np.array([np.array([1, 1j, -1]) / 3**0.5, [0, 1, 0]]))
    whole = window.covariance.matrices
    assert 4 * onsets.steady.covariance.matrices == pytest.approx(
        whole, abs=0.01 * abs(whole).max()
    )
    assert (onsets.sampled.times.tolist(), onsets.sampled.frequencies.tolist()) == ([0.05], [2000])
    _, none, lulls = decode_onsets(second)
    assert (len(none.times), lulls, none.sampled) == (0, None, None)


def test_the_onsets_keep_their_type_hash():
    metadata = yaml.safe_load((FOLDER / "metadata.yaml").read_text())
    listed = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
    hashes = [entry["topic_metadata"]["type_description_hash"] for entry in listed]
    assert store_of(ONSETS_TYPE).hash_rihs01(ONSETS_TYPE) in hashes
