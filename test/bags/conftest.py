import pytest
from recordings import WRITERS


@pytest.fixture
def write_bag(tmp_path):
    """Writes (topic, type, time, fields) in a storage format, and returns the bag's path."""

    def write(messages, storage="mcap", name="bag", **options):
        return WRITERS[storage](tmp_path / name, messages, **options)

    return write
