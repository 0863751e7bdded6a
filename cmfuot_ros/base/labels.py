"""Users' own text, made safe to show."""

import re

_LONGEST_LABEL = 40
# Control characters, line breaks, halves of surrogate pairs, and what turns the direction of all
# the text after it. Other invisible characters, such as a non-joiner, are part of spelling.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that none reaches a terminal."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def short_label(label: str | None) -> str:
    """A label that is safe to show and fits on a line."""
    text = printable(label or "")
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."
