"""diagnostic_msgs/DiagnosticArray."""

from collections.abc import Iterable
from typing import Any, Literal

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.messages.common import Fields, header

DIAGNOSTICS_TYPE = "diagnostic_msgs/msg/DiagnosticArray"

_LEVELS: tuple[Literal["ok", "warning", "error"], ...] = ("ok", "warning", "error")


def encode_findings(node_name: str, findings: Iterable[Finding], stamp: int) -> Fields:
    """One status a finding, named `node: subject` as diagnostic_updater names them."""
    status = [
        {
            "level": _LEVELS.index(finding.level),
            "name": f"{node_name}: {finding.subject}",
            "message": finding.message,
            "hardware_id": node_name,
            "values": [{"key": key, "value": value} for key, value in finding.values],
        }
        for finding in findings
    ]
    return {"header": header(stamp, ""), "status": status}


def decode_findings(msg: Any) -> list[tuple[str, Finding]]:
    """Each status with its node's name. A stale status counts as an error."""
    findings = []
    for status in msg.status:
        node, _, subject = status.name.partition(": ")
        level = ord(status.level) if isinstance(status.level, bytes) else status.level  # rclpy's
        values = tuple((pair.key, pair.value) for pair in status.values)
        word = _LEVELS[level] if 0 <= level < len(_LEVELS) else "error"
        findings.append((node, Finding(subject, word, status.message, values)))
    return findings
