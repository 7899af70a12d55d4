"""Reading the text of a formula, and refusing what only R would read as meant."""

import ast
import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataError
from .expressions import callee, name_of, tree, value_names
from .scope import Namespace
from .terms import Term

# The terms on the right of a formula, each as the codes of its factors.
Products = tuple[tuple[str, ...], ...]

_TEXT = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\"""")
_CALL = re.compile(r"(?<![\w.])([^\W\d][\w.]*)\s*\(")
_RANDOM = re.compile(
    r"[~+]\s*(?P<term>\(\s*1\s*\|(?P<group>[^()|]*[^()|\s][^()|]*)\))(?=\s*(?:[+-]|$))"
)
_CLUSTERS = "pass that column as clusters=, for intervals that allow for the groups"
_ONE_TERM = "A model takes one random intercept, written as + (1 | group)"
_REMEDIES = {
    name: remedy
    for names, remedy in {
        "offset": "In a regression, pass its argument as offset=",
        "strata": (
            "In a regression, baseline_by= gives each stratum its own baseline. The"
            " strata of a survey go in strata="
        ),
        "cluster": f"Remove the term, and {_CLUSTERS}",
        "frailty frailty.gamma frailty.gaussian frailty.t Error": (
            f"In a regression, write (1 | group). Or remove the term, and {_CLUSTERS}"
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
        " I((a > 0) | (b > 0)). For a curve in each group, use compare_groups. For a"
        " random effect, write + (1 | group), or"
        f" {_CLUSTERS}"
    ),
    ast.BitAnd: (
        "& would combine the bits of numbers. Put each condition in brackets, as in"
        " I((a > 0) & (b > 0))"
    ),
}


def read_products(formula: str, frame: pd.DataFrame, namespace: Namespace) -> Products:
    """The terms on the right of a formula, unless it has a part that only R reads."""
    if isinstance(formula, str):
        _refuse_calls(formula, frame, namespace)
        if _has_random_term(formula, frame, namespace):
            raise DataError(
                f"The | in {formula!r} marks groups or a random effect that is not"
                " fitted here. For a curve in each group, use compare_groups('y ~ age',"
                f" data, 'year'). {_ONE_TERM}, among the covariates of"
                " CurrentStatusRegression or CatalyticModel. There are no random"
                f" slopes: keep the covariate as a fixed term, and {_CLUSTERS}. For"
                " 'or', write I((a > 0) | (b > 0))."
            )
    return split_formula(formula)[1]


def split_random(formula: str) -> tuple[str, list[str]]:
    """The formula without its term (1 | a:b), and the codes that its groups cross."""
    if not isinstance(formula, str) or "|" not in formula:
        return formula, []
    # Texts and what is within two brackets are blanked, so that places stay the same.
    blanked = _TEXT.sub(lambda match: "_" * len(match[0]), formula)
    depths = np.cumsum([(sign in "([{") - (sign in ")]}") for sign in blanked])
    outer = "".join(
        "_" if depth + (sign in ")]}") > 1 else sign
        for sign, depth in zip(blanked, depths, strict=True)
    )
    found = list(_RANDOM.finditer(outer))
    if not found:
        return formula, []
    start, end = found[0].span("group")
    if len(found) > 1 or "/" in found[0]["group"]:
        raise DataError(
            f"{formula!r} has more than one random term. {_ONE_TERM}. Keep the groups"
            " that the question is about, and make any with few levels a covariate, as"
            " in C(year). For nested groups, the coarsest as clusters= allows for all."
        )
    if set(found[0]["group"]) & set("+*"):
        raise DataError(
            f"The groups of a random effect are one column; got {formula[start:end]!r}."
            " For one effect for each combination of several, write (1 | site:plot)."
        )
    cuts = [place for place in range(start, end) if outer[place] == ":"]
    spans = zip([start - 1, *cuts], [*cuts, end], strict=True)
    codes = list(
        dict.fromkeys(formula[left + 1 : right].strip() for left, right in spans)
    )
    if not all(codes):
        raise DataError(f"A column is missing beside ':' in {formula[start:end]!r}.")
    before, after = formula[: found[0].start("term")], formula[found[0].end("term") :]
    # Repeating the intercept changes nothing, unless it was removed before.
    if before.rstrip().endswith("+"):
        return before.rstrip()[:-1] + after, codes
    return f"{before}1{after}", codes


def read_term(code: str, frame: pd.DataFrame, namespace: Namespace) -> Term:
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


def split_formula(formula: object) -> tuple[tuple[str, ...], Products]:
    """The codes of the response's terms, and of each other term's factors."""
    if not isinstance(formula, str):
        raise DataError(
            "formula must be text such as 'status ~ age'; got"
            f" {type(formula).__name__}."
        )
    return _split(formula)


def has_intercept(formula: str) -> bool:
    from patsy import INTERCEPT, ModelDesc

    return INTERCEPT in ModelDesc.from_formula(split_random(formula)[0]).rhs_termlist


@lru_cache(maxsize=256)
def _split(formula: str) -> tuple[tuple[str, ...], Products]:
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
    nodes = parse_formula(formula).args
    is_response = len(left) in (1, 2) and all(len(term) == 1 for term in left)
    if not is_response or _has_minus(nodes[0]):
        raise DataError(
            f"The left side of {formula!r} must be a status, or 'events + non_events'."
            " Put arithmetic inside I(), as in 'pos + I(tested - pos) ~ age'."
        )
    _refuse_arithmetic(nodes[-1], formula)
    return tuple(term[0] for term in left), tuple(term for term in right if term)


def _has_minus(node: Any) -> bool:
    """In a formula 'tested - neg' means 'tested', which no response intends."""
    return node.type == "-" or any(map(_has_minus, node.args))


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


def _has_random_term(formula: str, frame: pd.DataFrame, namespace: Namespace) -> bool:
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


def _refuse_calls(code: str, frame: pd.DataFrame, namespace: Namespace) -> None:
    for name in _CALL.findall(_TEXT.sub("''", code)):
        owner, dot, _ = name.partition(".")
        value = namespace.get(owner)
        is_known = value is not None or owner in frame.columns
        is_defined = is_known if dot else callable(value)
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
