"""What R writes in a formula, and Python would read otherwise or not at all."""

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataError
from .expressions import callee, name_of, tree, value_names
from .sides import split_formula
from .terms import Term

_TEXT = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\"""")
_CALL = re.compile(r"(?<![\w.])([^\W\d][\w.]*)\s*\(")
_CLUSTERS = "pass that column as clusters=, for intervals that allow for the groups"
_REMEDIES = {
    name: remedy
    for names, remedy in {
        "offset": "In a regression, pass its argument as offset=",
        "strata": (
            "In a regression, baseline_by= gives each stratum its own baseline. The"
            " strata of a survey go in strata="
        ),
        "cluster frailty frailty.gamma frailty.gaussian frailty.t Error": (
            f"Remove the term, and {_CLUSTERS}"
        ),
        "Surv": (
            "Put the status alone on the left, with the time on the right or, in a"
            " regression, in time=. For (left, right) intervals use from_intervals"
        ),
        "cbind": "Write 'events + non_events' on the left, or pass trials=",
        "trials": "Put the events alone on the left, and pass trials=",
        "weights": "Pass freq_weights= or survey_weights=",
        "s ns rcs pspline lo ti t2": (
            "For a spline of a covariate, write bs(x, df=4) or cr(x, df=3,"
            " constraints='center')"
        ),
        "factor as.factor ordered as.ordered as.character": "Write C(x)",
        "relevel": "Write C(x, Treatment('reference'))",
        "poly pol": "Write x + I(x ** 2), or bs(x, df=4)",
        "interaction": "Write C(a):C(b)",
        "tt": "Write the time into the term, as in x:np.log(age)",
        "ifelse": "Write np.where(condition, a, b)",
        "cut": "Write pd.cut(x, edges)",
        "as.numeric as.integer": "Write I(1 * x)",
        "is.na": "Write x.isna()",
    }.items()
    for name in names.split()
} | {
    name: f"Write np.{name}(x)"
    for name in ("log", "log2", "log10", "log1p", "exp", "sqrt", "floor")
}
_BITWISE = {
    ast.BitXor: "^ is not a power. Write one as I(dose ** 2)",
    ast.BitOr: (
        "| would combine the bits of numbers. Put each condition in brackets, as in"
        f" I((a > 0) | (b > 0)). For a random effect, {_CLUSTERS}"
    ),
    ast.BitAnd: (
        "& would combine the bits of numbers. Put each condition in brackets, as in"
        " I((a > 0) & (b > 0))"
    ),
}


def read_terms(
    formula: str, frame: pd.DataFrame, namespace: Any
) -> tuple[tuple[str, ...], ...]:
    """The terms on the right of a formula, unless it has a part that only R reads."""
    if isinstance(formula, str):
        _refuse_calls(formula, frame, namespace)
        if has_random_term(formula, frame, namespace):
            raise DataError(
                f"The | in {formula!r} marks a random effect, which is not fitted."
                f" Remove the term with its group, and {_CLUSTERS}. For 'or', write"
                " I((a > 0) | (b > 0))."
            )
    return split_formula(formula)[1]


def has_random_term(formula: str, frame: pd.DataFrame, namespace: Any) -> bool:
    """Whether a | outside all calls joins anything but booleans."""
    if not _has_bare_bar(formula):
        return False
    try:
        codes = [code for term in split_formula(formula)[1] for code in term]
        terms = [
            Term.bind(code, frame, namespace) for code in codes if _has_bare_bar(code)
        ]
    except DataError:
        return True
    return any(
        pd.api.types.infer_dtype(values) != "boolean"
        for term in terms
        for node in ast.walk(tree(term.code))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr)
        if value_names(node)
        for values in _operands(node, term, frame)
    )


def bind(code: str, frame: pd.DataFrame, namespace: Any) -> Term:
    """Like `Term.bind`, for code that a user typed."""
    _refuse_calls(code, frame, namespace)
    term = Term.bind(code, frame, namespace)
    for node in ast.walk(tree(code)):
        if isinstance(node, ast.BinOp) and _combines_bits(node, term, frame):
            raise DataError(f"In the term {code!r}, {_BITWISE[type(node.op)]}.")
        if _lacks_brackets(node):
            raise DataError(
                f"In the term {code!r}, & or | would be applied before the comparison."
                " Put each condition in brackets, as in I((dose > 3) & (male == 1))."
            )
        if _is_bare_tensor(node, term):
            raise DataError(
                f"In the term {code!r}, te() would only multiply the columns. Give it"
                " splines, as in te(cr(a, df=3), cr(b, df=3), constraints='center')."
            )
    return term


def _refuse_calls(code: str, frame: pd.DataFrame, namespace: Any) -> None:
    for name in _CALL.findall(_TEXT.sub("''", code)):
        owner, dot, _ = name.partition(".")
        own = namespace.get(owner)
        is_defined = own is not None or owner in frame.columns if dot else callable(own)
        if name in _REMEDIES and not is_defined:
            raise DataError(
                f"{name}() in {code!r} belongs to R's formulas. {_REMEDIES[name]}."
            )


def _has_bare_bar(code: str) -> bool:
    # For each open bracket, whether Python reads what is in it.
    inside: list[bool] = []
    previous = " "
    for sign in "".join(_TEXT.sub("''", code).split()):
        if sign in "([{":
            inside.append(sign != "(" or previous.isalnum() or previous in "_)]")
        elif sign in ")]}":
            inside = inside[:-1]
        elif sign == "|" and not any(inside):
            return True
        previous = sign
    return False


def _operands(node: ast.BinOp, term: Term, frame: pd.DataFrame) -> list[pd.Series]:
    """The known values on each side; none for a side that cannot stand alone."""
    found = []
    for side in (node.left, node.right):
        names = value_names(side)
        columns = tuple(name for name in term.columns if name in names)
        part = replace(term, code=ast.unparse(side), columns=columns)
        try:
            if columns:
                values = part.learn(frame, "covariate")[1].data
            else:
                values = part.run(part.code, {}, part.scope)
            found.append(pd.Series(np.ravel(values)).dropna())
        except Exception:
            # The code is the caller's, and its failure is reported for the whole term.
            found.append(pd.Series([], dtype=object))
    return found


def _combines_bits(node: ast.BinOp, term: Term, frame: pd.DataFrame) -> bool:
    """On 0 and 1 alone, the operators are the logical ones."""
    if type(node.op) not in _BITWISE:
        return False
    by_row = [
        bool(value_names(side) & set(term.columns)) for side in (node.left, node.right)
    ]
    # In flags & 4, the bits are meant.
    if not any(by_row) or (isinstance(node.op, ast.BitAnd) and not all(by_row)):
        return False
    return any(
        values.infer_objects().dtype.kind in "iuf" and not values.isin([0, 1]).all()
        for values in _operands(node, term, frame)
    )


def _lacks_brackets(node: ast.AST) -> bool:
    """Python reads dose > 3 & male as dose > (3 & male)."""
    return isinstance(node, ast.Compare) and any(
        isinstance(side, ast.BinOp)
        and isinstance(side.op, ast.BitAnd | ast.BitOr)
        and not value_names(side.left)
        and value_names(side.right)
        for side in node.comparators
    )


def _is_bare_tensor(node: ast.AST, term: Term) -> bool:
    return (
        isinstance(node, ast.Call)
        and callee(node) == "te"
        and isinstance(node.func, ast.Name)
        and "te" not in term.scope
        and all(name_of(margin) in term.columns for margin in node.args)
    )
