"""Users' own text, made safe to show."""

_LONGEST_LABEL = 40


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that none reaches a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def short_label(label: str | None) -> str:
    """A label that is safe to show and fits on a line."""
    text = printable(label or "")
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."
