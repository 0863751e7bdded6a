import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
for pool in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # each core has its own worker
    os.environ.setdefault(pool, "1")
os.environ["YOLO_OFFLINE"] = "true"
os.environ["YOLO_AUTOINSTALL"] = "false"


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the workers end together."""
    slow = ("test_neural_detectors.py", "nodes")
    items.sort(key=lambda item: not set(slow) & set(item.path.parts[-2:]))


@pytest.fixture(scope="session")
def data():
    """The folder of measured data and other projects' files."""
    folder = os.environ.get("CMFUOT_TEST_DATA")
    if not folder:
        pytest.skip("CMFUOT_TEST_DATA is not set, so the measured data are not available")
    return Path(folder)


@pytest.fixture
def studio(tmp_path):
    """Records bags and runs commands on them."""
    from recordings import Studio

    return Studio(tmp_path)
