"""What is doubtful about several arrays as a whole."""

from collections import deque
from collections.abc import Sequence

from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.findings import Finding

UNMET = Finding(
    "arrays",
    "warning",
    "several arrays hear a sound, but their bearings do not meet, so there is no range: unless "
    "they hear different sources, check their poses, and that none is mirrored",
)
FIRST_ONLY = Finding(
    "arrays", "warning", "another method, or solver.refine: false, uses only the first array"
)
_WINDOWS, _FEWEST = 20, 3


def level_findings(windows: Sequence[Window]) -> list[Finding]:
    if len({window.calibrated for window in windows}) < 2:
        return []
    text = (
        "only some of the arrays have array.sensitivity_dbfs, so the levels that the others give "
        "are in another unit: set it for all, or for none"
    )
    return [Finding("levels", "warning", text)]


class Meetings:
    """Keeps `UNMET` for when it lasts, since in one window each array may hear only an echo."""

    def __init__(self) -> None:
        self._unmet: deque[bool] = deque(maxlen=_WINDOWS)

    def lasting(self, findings: list[Finding], heard: bool) -> list[Finding]:
        """A window's findings, if it `heard` any source or not."""
        if heard:
            self._unmet.append(UNMET in findings)
        lasts = sum(self._unmet) >= max(_FEWEST, len(self._unmet) / 2)
        return [one for one in findings if one != UNMET] + [UNMET] * lasts
