import pytest

from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.messages.outputs import OUTPUTS


@pytest.fixture
def receive():
    """What a subscriber to a topic gets for a frame, after a trip through CDR."""

    def message(topic, frame):
        kind, encode = OUTPUTS[topic]
        store = store_of(kind)
        sent = store.serialize_cdr(fill(store, kind, encode(frame)), kind)
        return store.deserialize_cdr(sent, kind)

    return message
