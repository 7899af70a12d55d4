"""The names of coefficients, in a reader's words."""

from .._display.content import label_text
from .._display.prose import plain
from .._formulas import Covariates

PER_UNIT = "each unit more of"


def term_in_words(covariates: Covariates, term: str) -> str:
    for block in covariates.coding.blocks:
        if ":".join(block) == term:
            return " \u00d7 ".join(map(plain, block))
    return term


def _is_indicator(covariates: Covariates, code: str) -> bool:
    term = covariates.factors[code].term
    return term.is_column and bool(
        covariates.training[term.columns[0]].isin([0, 1]).all()
    )


def coefficients_in_words(covariates: Covariates) -> list[tuple[str, str]]:
    """Each coefficient's name, and what its ratio compares; empty if nothing simple."""
    coding = covariates.coding
    described = []
    for block in coding.blocks:
        columns = [("", "")]
        for code, contrast in block.items():
            name = plain(code)
            if contrast is None:
                width = coding.widths[code]
                parts = [(f"{name}, part {place + 1}", "") for place in range(width)]
                parts = [(name, f"{PER_UNIT} {name}")] if width == 1 else parts
                if _is_indicator(covariates, code) and len(block) == 1:
                    parts = _levels_in_words(name, (0, 1), [[0, 1]])
            else:
                parts = _levels_in_words(name, coding.levels[code], contrast.T.tolist())
            # As in the design, the first term of a product changes fastest.
            columns = [
                (f"{first} \u00d7 {second}", "") if first else (second, comparison)
                for second, comparison in parts
                for first, _ in columns
            ]
        described += columns
    return described[: covariates.count]


def _levels_in_words(
    name: str, levels: tuple[object, ...], columns: list[list[float]]
) -> list[tuple[str, str]]:
    if not all(sorted(column) == [0] * (len(column) - 1) + [1] for column in columns):
        return [(f"{name}, contrast {place + 1}", "") for place in range(len(columns))]
    places = [column.index(1) for column in columns]
    others = [
        label_text(level) for place, level in enumerate(levels) if place not in places
    ]
    shown = [f"{name} = {label_text(levels[place])}" for place in places]
    if len(others) != 1:
        return [(text, "") for text in shown]
    return [
        (f"{text}, against {others[0]}", f"{text}, against {others[0]},")
        for text in shown
    ]
