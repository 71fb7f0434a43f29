"""The one style of all pictures, and how they are saved. Import this inside a command: Matplotlib is slow."""

import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.text import Text

from vmi_cli.terminal import note, qualifications
from vmi_gym.render.fonts import families_for
from vmi_gym.support.files import PathLike, replacing
from vmi_gym.support.outputs import picture_format

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers repeat the difference.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

_NO_GLYPH = r"Glyph (\d+) .*missing from"
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "savefig.dpi": 120,
    # Dollar signs in a name are not mathematics.
    "text.parse_math": False,
    "text.usetex": False,
}


@contextmanager
def figure(path: PathLike, width: float = 6.4, height: float = 4.0) -> Iterator[Figure]:
    """Yield an empty figure of this size in inches, and save it whole to `path` when the block ends."""
    kind = picture_format(path)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", f"{_NO_GLYPH}|Matplotlib currently does not support")
        drawn = Figure(figsize=(width, height), layout="constrained")
        yield drawn
        # Below the figure, where it can meet no legend. Saving with a tight box takes it in.
        footnote = textwrap.fill(" ".join(qualifications()), int(15 * width))
        if footnote:
            drawn.text(0.5, 0, footnote, ha="center", va="top", size="small")
        options = {"format": kind, "bbox_inches": "tight" if footnote else None}
        with replacing(path) as scratch:
            lacking = _save(drawn, scratch, options)
            if lacking and (families := families_for(lacking)):
                _fall_back_on(families, drawn)
                lacking = _save(drawn, scratch, options)
    if lacking:
        shown = " ".join(sorted(lacking)[:12]) + " …" * (len(lacking) > 12)
        note(
            f"Note: no installed font can draw {shown}, so {path} has boxes in their place. "
            "Install a font for that script, such as one of the Noto family."
        )


def _save(drawn: Figure, path: Path, options: dict[str, Any]) -> set[str]:
    """Return the characters that could not be drawn. Only drawing shows them all, ticks' labels included."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _NO_GLYPH)
        drawn.savefig(path, **options)
    lacking = set()
    for warning in caught:
        if found := re.match(_NO_GLYPH, str(warning.message)):
            lacking.add(chr(int(found[1])))
        else:
            warnings.warn(warning.message, stacklevel=1)
    return lacking


def _fall_back_on(families: list[str], drawn: Figure) -> None:
    matplotlib.rcParams["font.family"] = [*matplotlib.rcParams["font.family"], *families]
    for text in drawn.findobj(Text):
        text.set_fontfamily([*text.get_fontfamily(), *families])
