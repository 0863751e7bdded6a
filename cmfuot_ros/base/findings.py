"""Whatever is doubtful, in words for the user."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """One line of health, for diagnostics, warnings and `cmfuot check` alike."""

    subject: str  # short and constant, such as "detections" or "channels": it keys the throttle
    level: Literal["ok", "warning", "error"]
    message: str  # the cause, and what to do
    values: tuple[tuple[str, str], ...] = ()
