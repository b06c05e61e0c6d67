"""Fonts for names in scripts that matplotlib's own font lacks, such as Chinese or Thai."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib.figure import Figure
from matplotlib.font_manager import (
    FontEntry,
    FontProperties,
    findfont,
    findSystemFonts,
    fontManager,
    get_font,
)
from matplotlib.text import Text

from explore.cautions import caution


@contextmanager
def fallback_fonts(figure: Figure) -> Iterator[None]:
    """Give each text installed fonts for all its letters, to draw in the block. Caution if there is none."""
    own = _letters_of(str(findfont(FontProperties())))
    for text in figure.findobj(Text):
        lacking = {ord(letter) for letter in text.get_text() if letter.isprintable()} - own
        families = [_family_with(letter) for letter in sorted(lacking)]
        if None in families:
            caution(
                "No installed font has all the letters of the names, so a picture may show "
                "boxes. Install one, such as Noto Sans."
            )
        if found := list(dict.fromkeys(filter(None, families))):
            text.set_fontfamily([*text.get_fontfamily(), *found])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


@cache
def _letters_of(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # A font may have been removed since matplotlib listed it.
        return frozenset(get_font(path).get_charmap())
    return frozenset()


@cache
def _family_with(letter: int) -> str | None:
    """Return the family of an upright font that has this letter, by preference one without serifs."""
    return next((font.name for font in _upright_fonts() if letter in _letters_of(str(font.fname))), None)


@cache
def _upright_fonts() -> list[FontEntry]:
    """Return the installed fonts, with any that came after matplotlib listed them."""
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError):  # It cannot read every sort of font.
            fontManager.addfont(path)
    # The last resort has a box for every letter.
    fonts = [it for it in fontManager.ttflist if it.style == "normal" and "Last Resort" not in it.name]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name))
