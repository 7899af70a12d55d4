"""Linear hypotheses on named parameters."""

import re
from typing import Any

import numpy as np

from .._tools import checks
from .._tools.aliases import Floats
from ..exceptions import OptionError


def _spelt_out(text: str, names: list[str], terms: dict[str, list[str]]) -> str:
    """A term with several coefficients stands for each of them."""
    for name in sorted({*names, *terms}, key=len, reverse=True):
        if " " in name:
            # patsy spaces a term in its own way.
            loose = r"\s*".join(map(re.escape, name.replace(" ", "")))
            text = re.sub(loose, name.replace("\\", "\\\\"), text)
    parts = re.split(r",(?![^()\[\]]*[)\]])", text)
    for place, part in enumerate(parts):
        name = re.sub(r"\s*=\s*0\s*$", "", part).strip()
        if name in terms and name not in names:
            parts[place] = ", ".join(f"{column} = 0" for column in terms[name])
    return ",".join(parts)


def read_constraints(
    given: Any, names: list[str], terms: dict[str, list[str]]
) -> tuple[Floats, Floats]:
    """R and q of the hypothesis R params = q, in any form that statsmodels takes."""
    from patsy import DesignInfo, PatsyError

    if not names:
        raise OptionError("The model has no coefficients, so there is nothing to test.")
    hypothesis = given
    if isinstance(given, str):
        hypothesis = _spelt_out(given, names, terms)
    elif isinstance(given, list) and all(isinstance(part, str) for part in given):
        hypothesis = [_spelt_out(part, names, terms) for part in given]
    try:
        with np.errstate(all="ignore"):
            constraint = DesignInfo(names).linear_constraint(hypothesis)
    except (
        PatsyError,
        ValueError,
        TypeError,
        AssertionError,
        IndexError,
        ZeroDivisionError,
    ) as error:
        words = re.findall(r"[^\W\d][\w.]*", given) if isinstance(given, str) else []
        unknown = [
            word
            for word in words
            if not any(word in re.findall(r"[\w.]+", name) for name in names)
        ]
        cause = f"The hypothesis {given!r} cannot be read."
        if unknown:
            cause = f"The model has no coefficient {unknown[0]!r}."
            cause += checks.suggestion(unknown[0], names)
        raise OptionError(
            f"{cause} Write a hypothesis such as '{names[-1]} = 0' in the names"
            f" {checks.listing(names)}, or give a matrix with {len(names)} column(s)."
        ) from error
    matrix = np.asarray(constraint.coefs, dtype=float)
    values = np.asarray(constraint.constants, dtype=float).ravel()
    if not (np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise OptionError(f"The hypothesis {given!r} has numbers that are not finite.")
    rank = np.linalg.matrix_rank(matrix)
    if rank < np.linalg.matrix_rank(np.column_stack([matrix, values])) or not rank:
        raise OptionError(f"The hypothesis {given!r} is empty, or contradicts itself.")
    return matrix, values
