"""The settings of the separator node."""

from dataclasses import dataclass

from cmfuot_ros.settings.schema import setting


@dataclass(frozen=True)
class ListenSettings:
    source: str = setting(
        str,
        "loudest",
        "Whose sound is on chosen/audio: loudest, a source's id, or a label (its loudest).",
        live=True,
    )
