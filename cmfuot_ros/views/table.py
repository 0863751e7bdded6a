"""A frame's sources as a table for the terminal."""

from cmfuot_ros.base.labels import short_label
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.pipeline.shapes import ellipsoid


def format_table(frame: Frame) -> str:
    """One line a source, under a heading. `within` is the 95% ellipsoid's longest semi-axis."""
    if not frame.sources:
        return "No sources."
    return in_columns([heading(frame.level_unit), *map(cells, frame.sources)])


def in_columns(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    # The label is last and unpadded, since only the terminal knows how wide its letters are.
    return "\n".join("  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows)


def heading(level_unit: str) -> list[str]:
    """The names of `cells`."""
    return ["id", "x (m)", "y (m)", "z (m)", "within", level_unit, "peak (Hz)", "object"]


def cells(source: SoundSource) -> list[str]:
    """A source's row."""
    radius = ellipsoid(source.covariance)[0][2]
    name = short_label(source.label)
    return [
        str(source.id),
        *(f"{round(value, 3) + 0.0:.3f}" for value in source.position),
        f"{100 * radius:.1f} cm" if source.range_observed else "direction only",
        f"{source.level_db:.1f}",
        f"{source.peak_frequency:.0f}",
        (name or f"detection {source.detection}") if source.seen else f"{name} (unseen)".lstrip(),
    ]
