"""Text for terminals that lack some characters: a sign gets a plain spelling, and a letter an escape."""

import codecs
import sys
import unicodedata

_HANDLER = "vmi-gym-plain"
_SIGNS = {
    **dict.fromkeys("–—−─━", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **{"…": "...", "·": ".", "•": "*", "±": "+/-", "×": "x", "÷": "/", "≤": "<=", "≥": ">=", "≈": "~"},
    **{"→": "->", "§": "Section ", "∞": "inf", "γ": "gamma", "μ": "mu", "β": "beta", "θ": "theta"},
}


def _respelt(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_SIGNS.get(each) or _escaped(each) for each in lacking), error.end


def _escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()


codecs.register_error(_HANDLER, _respelt)


def tolerate_any_encoding() -> None:
    """From now on, printing a character that the terminal lacks is no error."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=_HANDLER)


def printable(text: str, encoding: str) -> str:
    """`text` as it will appear, so that it can be measured. A control code in a name is shown, not obeyed."""
    shown = (_escaped(each) if unicodedata.category(each) == "Cc" and each != "\n" else each for each in text)
    return "".join(shown).encode(encoding, _HANDLER).decode(encoding)
