"""Text in any script, for pictures. OpenCV's own fonts put "?" for Chinese, Japanese and Korean."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from cmfuot_ros.base.arrays import Array


@lru_cache(maxsize=256)
def lettered(text: str, size: int) -> Array:
    """The ink (height, width) of one line whose letters are `size` pixels high, from 0 to 1."""
    runs = [(run, _font(file, size)) for run, file in font_runs(text)]
    starts = np.cumsum([0, *(font.getlength(run) for run, font in runs)])
    line = Image.new("L", (int(starts[-1]) + 2, round(1.3 * size)))
    for (run, font), start in zip(runs, starts, strict=False):
        ImageDraw.Draw(line).text((start, size), run, fill=255, font=font, anchor="ls")
    return np.asarray(line, np.float32) / 255


def font_runs(text: str) -> list[tuple[str, str]]:
    """The text in pieces, each with the file of a font that has its letters."""
    files = [next(_font_files())]
    for letter in text:
        # An accent or a joiner must be shaped together with the letter before it.
        attached = unicodedata.category(letter) in ("Mn", "Mc", "Me", "Cf")
        files.append(files[-1] if attached else _font_file(letter))
    pieces = groupby(zip(text, files[1:], strict=True), key=lambda pair: pair[1])
    return [("".join(letter for letter, _ in piece), file) for file, piece in pieces]


@lru_cache(maxsize=4096)
def _font_file(letter: str) -> str:
    from matplotlib.ft2font import FT2Font

    for file in _font_files():
        with suppress(OSError, RuntimeError):  # a damaged font, or one of fixed bitmaps
            if FT2Font(file).get_char_index(ord(letter)) and _font(file, 13):
                return file
    return next(_font_files())  # which draws an empty box


def _font_files() -> Iterator[str]:
    """In order of preference. Only someone who draws waits for these imports."""
    import matplotlib

    yield str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
    with suppress(ImportError):  # rosdep cannot install it, but the system may have its like
        from noto_cjk_sans_jp_regular import FONT_PATH

        yield str(FONT_PATH)
    yield from _system_fonts()


@cache
def _system_fonts() -> list[str]:
    from matplotlib.font_manager import findSystemFonts

    return sorted(findSystemFonts(), key=lambda file: ("Regular" not in file, file))


@lru_cache(maxsize=32)
def _font(file: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(file, size)
