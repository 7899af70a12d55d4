"""Formulas: the terms on each side."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from ..exceptions import DataError


def split_formula(formula: Any) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...]]:
    """The codes of the response's terms, and of each other term's factors."""
    if not isinstance(formula, str):
        raise DataError(
            "formula must be text such as 'status ~ age'; got"
            f" {type(formula).__name__}."
        )
    return _split(formula)


def has_intercept(formula: str) -> bool:
    from patsy import INTERCEPT, ModelDesc

    return INTERCEPT in ModelDesc.from_formula(formula).rhs_termlist


@lru_cache(maxsize=256)
def _split(formula: str) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...]]:
    from patsy import ModelDesc
    from patsy.parse_formula import parse_formula

    try:
        description = ModelDesc.from_formula(formula)
    except Exception as error:
        # Python's tokenizer has errors of its own, which patsy lets through.
        raise DataError(
            "The formula cannot be read. Put arithmetic inside I(), write ** for R's ^,"
            f' and write a name with spaces or signs as Q("name").\n{error}'
        ) from error
    left, right = (
        [tuple(factor.code for factor in term.factors) for term in side]
        for side in (description.lhs_termlist, description.rhs_termlist)
    )
    if (
        len(left) not in (1, 2)
        or any(len(term) != 1 for term in left)
        or _has_minus(formula)
    ):
        raise DataError(
            f"The left side of {formula!r} must be a status, or 'events + non_events'."
            " Put arithmetic inside I(), as in 'pos + I(tested - pos) ~ age'."
        )
    _refuse_arithmetic(parse_formula(formula).args[-1], formula)
    return tuple(term[0] for term in left), tuple(term for term in right if term)


def _has_minus(formula: str) -> bool:
    """In a formula 'tested - neg' means 'tested', which no response intends."""
    from patsy.parse_formula import parse_formula

    def search(node: Any) -> bool:
        return node.type == "-" or any(search(child) for child in node.args)

    return search(parse_formula(formula).args[0])


def _refuse_arithmetic(node: Any, formula: str) -> None:
    """Refuse operators that look like arithmetic, and that a formula would ignore."""
    from patsy.desc import Evaluator

    for child in node.args:
        _refuse_arithmetic(child, formula)
    if len(node.args) != 2 or node.type not in ("-", "**", "*", "/", ":"):
        return

    def factors(side: Any) -> set[Any]:
        terms = Evaluator().eval(side).terms
        return {factor for term in terms for factor in term.factors}

    left = factors(node.args[0])
    if node.type == "**":
        ignored = len(left) == 1
    elif node.type == "-":
        ignored = not factors(node.args[1]) <= left
    else:
        ignored = len(left) == 1 and factors(node.args[1]) == left
    if ignored:
        raise DataError(
            f"In a formula {node.type!r} combines terms and does no arithmetic, so a"
            f" part of {formula!r} would be ignored. Put arithmetic inside I(), as in"
            " I(interview - birth) or I(dose ** 2)."
        )
