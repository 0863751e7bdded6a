import subprocess
import sys

import pytest
from frames import COVARIANCE, STAMP, frame_of, source, unranged, unseen

from cmfuot_ros.messages.common import stamp_of


def test_every_source_is_published_with_what_is_known_of_it(receive):
    message = receive("sources", frame_of(source(), unseen(), unranged()))
    assert (stamp_of(message.header.stamp), message.header.frame_id) == (STAMP, "map")
    assert message.level_unit == "dBFS"
    assert [(s.id, s.label, s.seen, s.detection_id, s.range_observed) for s in message.sources] == [
        (0, "speaker", True, "box0", True),
        (1, "", False, "", True),
        (2, "speaker", True, "box2", False),
    ]
    first = message.sources[0]
    assert (first.position.x, first.position.y, first.velocity.x) == (0.93, 0.65, 0.1)
    assert first.covariance == pytest.approx(COVARIANCE.ravel())
    assert (first.level_db, first.peak_frequency) == pytest.approx((-21.4, 4000))


def test_silence_has_no_placeholder_sources(receive):
    assert receive("sources", frame_of()).sources == []


def test_what_a_node_imports_does_not_load_matplotlib():
    code = (
        "import sys, cmfuot_ros.messages.outputs, cmfuot_ros.views.overlay;"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
