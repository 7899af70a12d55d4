"""Fonts for labels in scripts that matplotlib's own font lacks."""

import re
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from .._tools import checks
from ..exceptions import MissingFontWarning

# Files that are likely to hold Chinese, Japanese or Korean come first.
_LIKELY = re.compile(
    r"cjk|sourcehan|wqy|pingfang|hiragino|gothic|yahei|msyh|malgun|meiryo|nanum|fallback|unicode",
    re.IGNORECASE,
)


def _lacking(path: str, signs: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return signs
    return {sign for sign in signs if not font.get_char_index(ord(sign))}


@cache
def _installed() -> list[str]:
    """Read from the disk, as matplotlib's list misses fonts installed after it."""
    paths = [
        path
        for path in font_manager.findSystemFonts()
        if not re.search("last.?resort|emoji", path, re.IGNORECASE)
    ]
    return sorted(
        paths, key=lambda path: (not _LIKELY.search(path), "bold" in path.lower(), path)
    )


def _families_for(signs: set[str]) -> tuple[list[str], set[str]]:
    """The families that draw these signs, and the signs that none has."""
    families = []
    for path in _installed():
        if not signs:
            break
        if (left := _lacking(path, signs)) != signs:
            if not any(
                entry.fname == path for entry in font_manager.fontManager.ttflist
            ):
                font_manager.fontManager.addfont(path)
            families.append(FT2Font(path).family_name)
            signs = left
    return families, signs


def _last_resort() -> list[str]:
    """Matplotlib's font of boxes, since 3.11. Unless named, it warns of each sign."""
    known = {entry.name for entry in font_manager.fontManager.ttflist}
    return sorted(name for name in known if name.startswith("Last Resort"))


def give_fonts(texts: Iterable[Text]) -> set[str]:
    """Add fallback fonts where needed; return the signs that are still lacking."""
    missing: set[str] = set()
    for text in texts:
        signs = {
            sign
            for sign in text.get_text()
            if not sign.isascii() and sign.isprintable()
        }
        properties = text.get_fontproperties()
        for family in properties.get_family() if signs else []:
            single = properties.copy()
            single.set_family(family)
            signs = _lacking(font_manager.findfont(single), signs)
        if signs:
            families, signs = _families_for(signs)
            boxes = _last_resort() if signs else []
            text.set_fontfamily([*properties.get_family(), *families, *boxes])
            missing |= signs
    return missing


def warn_of(missing: set[str]) -> None:
    if missing:
        checks.warn(
            MissingFontWarning(
                f"No font on this machine has {checks.listing(sorted(missing), 3)}, so"
                " such signs are drawn as boxes. Install a font for that script, and"
                " restart Python. For Chinese, Japanese and Korean, that is Noto Sans"
                " CJK (on Debian or Ubuntu: apt install fonts-noto-cjk)."
            )
        )
