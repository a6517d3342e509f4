"""Find fonts for the names in a figure that its own font cannot draw, such as those in Chinese or Thai."""

import unicodedata
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_SHAPED = (
    "ARABIC",
    "HEBREW",
    "DEVANAGARI",
    "BENGALI",
    "TAMIL",
    "TELUGU",
    "GUJARATI",
    "KANNADA",
    "MALAYALAM",
    "KHMER",
)
"""The letters of these scripts are joined or reordered, which Matplotlib does only from release 3.11 on."""


def _texts(figure: Figure) -> list[Text]:
    """Return whatever may hold a user's names. Ticks that are only numbers have no text before drawing."""
    found = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for axes in figure.axes:
        found += [axes.title, *axes.texts]
        for axis in axes.xaxis, axes.yaxis:
            found += [axis.label, *(tick.label1 for tick in axis.majorTicks)]
    return found


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _installed() -> list[str]:
    """Return the files of this machine's fonts. Matplotlib's own list lacks those installed since."""
    paths = sorted(
        font_manager.findSystemFonts(),
        key=lambda path: ("Sans" not in path, "Regular" not in path, len(path), path),
    )
    return [path for path in paths if "LastResort" not in path and "Emoji" not in path]


@cache
def _family_with(character: str) -> str | None:
    """Return the name of an installed font that has a character, or None."""
    for path in _installed():
        if ord(character) in _characters(path):
            try:
                if not _is_listed(path):
                    font_manager.fontManager.addfont(path)
                family = FT2Font(path).family_name
                chosen = font_manager.findfont(
                    font_manager.FontProperties(family=[family]), fallback_to_default=False
                )
            except (OSError, RuntimeError, ValueError, NotImplementedError):  # Such as a font of bitmaps.
                continue
            if ord(character) in _characters(chosen):
                return family
    return None


def _is_listed(path: str) -> bool:
    return any(each.fname == path for each in font_manager.fontManager.ttflist)


def find_fonts(figure: Figure) -> str:
    """Give each text of a figure the fonts that it needs, and return a warning, or empty text."""
    missing: dict[str, None] = {}
    is_unshaped = False
    for text in _texts(figure):
        if (words := text.get_text()).isascii():
            continue
        own = _characters(font_manager.findfont(text.get_fontproperties()))
        families = {each: _family_with(each) for each in words if ord(each) not in own and each != "\n"}
        text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(filter(None, families.values()))])
        missing |= {each: None for each, family in families.items() if family is None}
        if matplotlib.__version_info__ < (3, 11):
            is_unshaped |= any(unicodedata.name(each, "").startswith(_SHAPED) for each in words)
    if missing:
        return (
            f"No font on this machine has {' '.join(list(missing)[:8])}{' …' * (len(missing) > 8)}, "
            "so names with them are drawn as boxes. Install one that does, such as Noto Sans."
        )
    return (
        "Some names are in a script that only Matplotlib 3.11 and later draw in the right order."
        * is_unshaped
    )
