"""What a subscription misses: messages lost on the way, and a publisher that is not heard."""

from collections import deque
from dataclasses import replace

from cmfuot_ros.base.findings import Finding

_SPAN = 10.0  # the loss is that of this long (s)
_TOLERATED = 0.1  # of the messages
_FEWEST = 5  # losses; a subscription that has just begun can miss a few
_SILENT = 5.0  # longer than discovery takes, and than any input's timeout (s)


class Reception:
    """Adds to the finding of the input `subject`. Times are seconds of a steady clock."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self.reset()

    def reset(self) -> None:
        self._came: deque[float] = deque()
        self._lost: deque[tuple[float, int]] = deque()
        self._publishers: list[str] = []
        self._quiet_since = 0.0

    def offered(self, publishers: list[str], now: float) -> None:
        """Note the nodes that publish the topic."""
        if sorted(publishers) != self._publishers:
            self._publishers, self._quiet_since = sorted(publishers), now

    def came(self, now: float) -> None:
        self._came.append(now)
        self._quiet_since = now

    def lost(self, count: int, now: float) -> None:
        self._lost.append((now, count))

    def amended(self, findings: list[Finding], now: float) -> list[Finding]:
        while self._came and self._came[0] < now - _SPAN:
            self._came.popleft()
        while self._lost and self._lost[0][0] < now - _SPAN:
            self._lost.popleft()
        own = next((one for one in findings if one.subject == self._subject), None)
        unwell = own is not None and own.level != "ok"
        # A clogged publisher that is reliable still announces its messages, so they count as lost.
        news = (unwell and self._silence(now)) or self._loss()
        if not news:
            return findings
        if own and unwell:
            finding = replace(own, message=f"{own.message}. {news[0].upper()}{news[1:]}")
        else:
            finding = Finding(self._subject, "warning", news, own.values if own else ())
        return [*(one for one in findings if one is not own), finding]

    def _loss(self) -> str:
        lost = sum(count for _, count in self._lost)
        if lost < _FEWEST or (share := lost / (lost + len(self._came))) <= _TOLERATED:
            return ""
        return (
            f"{share:.0%} of the messages of {self._subject} are lost on the way: make their "
            "publisher reliable, or send fewer, smaller or compressed ones"
        )

    def _silence(self, now: float) -> str:
        if not self._publishers or now - self._quiet_since < _SILENT:
            return ""
        return (
            f"the node {self._publishers[0]} offers it. If that is sending, restart it: Fast DDS's "
            "shared memory can clog for good when one of a node's subscribers is killed. Large "
            "messages can also all be lost unless their publisher is reliable"
        )
