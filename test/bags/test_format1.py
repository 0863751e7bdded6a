"""A bag of the first release's messages. It is never written anew: it must open for ever."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from cmfuot_ros.bags.definitions import Deserializer
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.bags.writer import store_of
from cmfuot_ros.messages.covariance import decode_window

FOLDER = Path(__file__).parents[1] / "files/bags/format1"
STAMP = 1_750_000_000_250_000_000


def xyz(field):
    return [field.x, field.y, field.z]


@pytest.mark.parametrize("definitions", ["embedded", "today's"])
def test_it_opens_whole(definitions):
    bag = Bag(FOLDER)
    covariance, loud, silent = (
        Deserializer()(topic if definitions == "embedded" else replace(topic, definition=""), data)
        for topic, _, data in bag.read({name for name, _ in bag.counts})
    )
    assert bag.findings == []

    window = decode_window(covariance)
    assert (window.stamp, window.frame_id, window.duration) == (STAMP, "array", 0.5)
    assert (window.covariance.snapshots, window.calibrated) == (92, True)
    assert window.mics.tolist() == [[0, 0, 0], [0, 0.25, 0], [0, 0, 0.5]]
    assert (window.channels.tolist(), window.weights.tolist()) == ([1, 2, 4], [1.5, 2.5])
    assert window.covariance.frequencies.tolist() == [2000, 4000]
    first = np.array([[4, 1 - 1j, 0.5 + 0.5j], [1 + 1j, 5, 0.25 + 2j], [0.5 - 0.5j, 0.25 - 2j, 6]])
    assert np.array_equal(window.covariance.matrices, [first, 2 * first])

    (source,) = loud.sources
    assert (loud.header.frame_id, loud.level_unit, silent.sources) == ("odom", "dB SPL", [])
    assert (source.id, source.label, source.confidence) == (7, "speaker", 0.75)
    assert (xyz(source.position), xyz(source.velocity)) == ([0.93, 0.65, 1.12], [0.5, 0, -0.25])
    assert source.covariance.tolist() == [1e-4, 0, 0, 0, 2e-4, 0, 0, 0, 3e-4]
    assert (source.level_db, source.peak_frequency) == (72.5, 4000)
    assert (source.seen, source.detection_id, source.range_observed) == (True, "3", True)


def test_our_messages_keep_their_type_hashes():
    metadata = yaml.safe_load((FOLDER / "metadata.yaml").read_text())
    listed = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
    assert len(listed) == 2
    for topic in (entry["topic_metadata"] for entry in listed):
        assert store_of(topic["type"]).hash_rihs01(topic["type"]) == topic["type_description_hash"]
