from cmfuot_ros.bags.writer import fill, store_of
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.messages.diagnostics import DIAGNOSTICS_TYPE, decode_findings, encode_findings

FINDINGS = [
    Finding("audio", "ok", "50 Hz", (("age (s)", "0.02"),)),
    Finding("camera: front", "warning", "silent"),
    Finding("channels", "error", "all dead"),
]


def message():
    return fill(
        store_of(DIAGNOSTICS_TYPE), DIAGNOSTICS_TYPE, encode_findings("fusion", FINDINGS, 1)
    )


def test_findings_are_read_back_with_ros_s_levels():
    assert [status.level for status in message().status] == [0, 1, 2]
    assert decode_findings(message()) == [("fusion", finding) for finding in FINDINGS]


def test_a_stale_status_in_rclpy_s_bytes_is_an_error():
    msg = message()
    msg.status[0].level = b"\x03"
    assert decode_findings(msg)[0][1].level == "error"
