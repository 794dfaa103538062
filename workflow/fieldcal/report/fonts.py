"""Letters that Matplotlib's own font lacks: from another font, or else with a note."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from fieldcal.common import logs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _lacking(letters: set[str], font_file: str) -> set[str]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        font = FT2Font(font_file)
        return {each for each in letters if not font.get_char_index(ord(each))}
    return letters


@contextmanager
def lettered(figure: Figure) -> Iterator[None]:
    """Give a figure the fonts that its letters need. Draw it within this."""
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    letters = {x for each in texts for x in each.get_text() if not x.isascii() and x.isprintable()}
    lacking, families = _lacking(letters, font_manager.findfont("DejaVu Sans")), list[str]()
    for font in (
        sorted(font_manager.fontManager.ttflist, key=lambda each: each.fname) if lacking else []
    ):
        if "Last Resort" not in font.name and (left := _lacking(lacking, font.fname)) != lacking:
            lacking, families = left, [*families, font.name]
    for each in texts if families else []:
        each.set_fontfamily([*rcParams["font.family"], *families])
    if lacking:
        note = (
            "Some names have letters that no font on this machine has, and those show as boxes. "
            "The report's text has them in full; a font such as Noto Sans CJK would draw them."
        )
        logs.warn(note)
        below = [figure.get_supxlabel(), *textwrap.wrap(note, int(17 * figure.get_figwidth()))]
        title = "\n".join(filter(None, below))
        if figure.legends:
            figure.suptitle(f"{figure.get_suptitle()}\n{title}", fontsize=8)
        else:
            figure.supxlabel(title, fontsize=7)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
