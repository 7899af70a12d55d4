"""The one bibliography, of reports, docstrings and the manual."""

import re
from functools import cache
from importlib import resources


@cache
def bibliography() -> dict[str, str]:
    """Each work's full reference, by its citation, such as "Rao and Scott 1984"."""
    file = resources.files(__package__) / "templates" / "references.txt"
    works = {}
    for entry in file.read_text(encoding="utf-8").strip().split("\n\n"):
        authors, _, rest = entry.partition(" (")
        *others, last = re.findall(r"(\w{2,}), [A-Z]\.", authors)
        names = f"{', '.join(others)} and {last}" if others else last
        works[f"{names} {rest[:4]}"] = entry
    return works


def cited(text: str) -> list[str]:
    """The references of the works that a text cites, with or without brackets."""
    plain = " ".join(text.replace("(", "").split())
    return [entry for citation, entry in bibliography().items() if citation in plain]
