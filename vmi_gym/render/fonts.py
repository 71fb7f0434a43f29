"""Finds installed fonts for the characters that Matplotlib's own font lacks, as in a Japanese name."""

from collections.abc import Collection
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


def families_for(characters: Collection[str]) -> list[str]:
    """A few font families that between them draw as many of `characters` as any installed fonts can."""
    drawn = {path: _drawn_by(path, characters) for path in sorted(font_manager.findSystemFonts())}
    lacking, families = set(characters), []
    while drawn and lacking & drawn[best := max(drawn, key=lambda path: len(lacking & drawn[path]))]:
        lacking -= drawn.pop(best)
        # Matplotlib lists the fonts once, and so misses any that were installed since.
        font_manager.fontManager.addfont(best)
        families.append(FT2Font(best).family_name)
    return families


def families_with(text: str) -> list[str]:
    """The usual font families, followed by any others that `text` needs."""
    usual = font_manager.FontProperties()
    lacking = set(text) - _drawn_by(font_manager.findfont(usual), text)
    return [*usual.get_family(), *(families_for(lacking) if lacking else [])]


def _drawn_by(path: str, characters: Collection[str]) -> set[str]:
    with suppress(OSError, RuntimeError):
        font = FT2Font(path)
        # Matplotlib cannot draw bitmap fonts, and a "last resort" font has a box for every character.
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            return {each for each in characters if font.get_char_index(ord(each))}
    return set()
