"""The time and the covariates of a fit as plain data, and back.

Packing also gives the codes of the terms that could not be stored. Unpacking raises a
ValueError for anything that is malformed or not allowed.
"""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._tools.aliases import Floats
from ..._tools.budget import spend
from ..._tools.packing import (
    Packed,
    checked_label,
    entry,
    finite_floats,
    floats,
    pack_column,
    pack_index,
    pack_label,
    require,
    unpack_column,
    unpack_index,
    unpack_labels,
)
from ...exceptions import DataError
from ..columns import KINDS, ColumnType
from ..covariates import Block, Coding, Covariates, block_sizes
from ..evaluation import Values
from ..learning import FittedValues
from ..provenance import COLUMN, COMPUTED, LOOSE, UNNAMED
from ..scope import Scope
from ..terms import LearntTerm, Term
from ..times import Inverse, MovingTerm, TimeTerm
from .constants import pack_constant, reduced, unpack_constant
from .interpreter import paid_tree, require_allowed

_PROVENANCES = {known: known for known in (COLUMN, UNNAMED, LOOSE, COMPUTED)}
_LONGEST_CODE = 100_000
_SPARE_WIDTH = 1000
_PER_COLUMN = 8000


@contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if type(error) is ValueError:
            raise
        # Malformed labels and code can surface in pandas or the parser as anything.
        raise ValueError(f"a term is malformed ({error!r})") from error


def pack_time(term: TimeTerm) -> tuple[Packed, list[str]]:
    packed: Packed = {"provenance": term.provenance, "plain": None, "learnt": None}
    if term.learnt is not None:
        # Fitted values would bring the columns of the time into the file.
        learnt = _pack_term(term.learnt, may_keep_values=False)
        return packed | {"learnt": learnt}, _unsaved([learnt])
    if term.term is None:
        return packed, []
    code = term.term.code
    try:
        Term.from_file(code, term.term.columns)
    except ValueError:
        return packed, [code]
    packed["plain"] = {"code": code, "columns": list(map(pack_label, term.columns))}
    return packed, []


@_as_value_error()
def unpack_time(packed: object) -> TimeTerm:
    known = _PROVENANCES[entry(packed, "provenance", str)]
    plain = entry(packed, "plain", dict, None)
    if (stored := entry(packed, "learnt", dict, None)) is not None:
        learnt = _unpack_term(stored)
        return TimeTerm(learnt.term, learnt, known)
    if plain is None:
        return TimeTerm(None, provenance=known)
    term = Term.from_file(_code(plain), unpack_labels(plain, "columns"))
    return TimeTerm(term, provenance=known)


def pack_covariates(covariates: Covariates) -> tuple[Packed, list[str]]:
    training = covariates.training
    factors = []
    terms: list[Packed | None] = []
    for code, learnt in covariates.factors.items():
        term = _pack_term(learnt, training=training)
        terms.append(term)
        moving = None
        if code in covariates.moving:
            moving = _pack_moving(covariates.moving[code], learnt)
            terms += [moving["term"], (moving["inverse"] or {}).get("time")]
        coded = _pack_levels(covariates.coding, code)
        factors.append({"term": term, "moving": moving, **coded})
    packed: Packed = {
        "factors": factors,
        "names": covariates.names,
        "offset": covariates.offset,
        "stratum": covariates.stratum,
        "blocks": list(map(_pack_block, covariates.coding.blocks)),
        "index": pack_index(training.index),
        "training": [
            {"name": pack_label(name), "values": pack_column(values)}
            for name, values in training.items()
        ],
        "provenance": [
            {"name": pack_label(name), "provenance": known}
            for name, known in covariates.provenance.items()
        ],
    }
    return packed, _unsaved(terms)


@_as_value_error()
def unpack_covariates(packed: object) -> Covariates:
    training = _unpack_training(packed)
    factors, moving = {}, {}
    for factor in entry(packed, "factors", list):
        learnt = _unpack_term(entry(factor, "term", dict))
        code = learnt.term.code
        require(code not in factors, f"a second factor {code!r}")
        needed = set(learnt.types)
        factors[code] = learnt
        if entry(factor, "moving", dict, None) is not None:
            moving[code] = _unpack_moving(factor["moving"], learnt)
            needed.update(moving[code].held)
        require(needed <= set(training.columns), "a term without its columns")
    provenances = {
        _name(column): _PROVENANCES[entry(column, "provenance", str)]
        for column in entry(packed, "provenance", list)
    }
    coding = _unpack_coding(packed)
    offset = entry(packed, "offset", str, None)
    stratum = entry(packed, "stratum", str, None)
    require(offset is None or coding.widths.get(offset) == 1, "such an offset")
    last = [[code] for code in (offset, stratum) if code is not None]
    blocks = list(map(list, coding.blocks))
    require(blocks[len(blocks) - len(last) :] == last, "such last columns")
    if stratum is not None:
        places = np.arange(len(coding.levels[stratum]))[:, None]
        contrast = np.asarray(coding.blocks[-1][stratum])
        require(np.array_equal(contrast, places), "such strata")
    return Covariates(factors, moving, coding, training, provenances, offset, stratum)


def _unsaved(terms: list[Packed | None]) -> list[str]:
    codes = [entry(term, "unsaved") for term in terms if term is not None]
    return list(dict.fromkeys(filter(None, codes)))


def _name(packed: object) -> Any:
    return checked_label(entry(packed, "name"))


def _code(packed: object) -> str:
    code: str = entry(packed, "code", str)
    require(len(code) <= _LONGEST_CODE, "so long a term")
    paid_tree(code)
    return code


def _pack_term(
    learnt: LearntTerm,
    *,
    training: pd.DataFrame | None = None,
    may_keep_values: bool = True,
    typed: str | None = None,
) -> Packed:
    """A term by its formula, or else by its values on the `training` rows."""
    packed: Packed = {
        "code": learnt.term.code,
        "columns": [_pack_reading(name, kind) for name, kind in learnt.types.items()],
        "formula": None,
        "memory": None,
        "unsaved": learnt.unsaved,
    }
    if learnt.fitted is not None and may_keep_values:
        return packed | {"memory": _pack_fitted(learnt.fitted)}
    if learnt.unsaved is not None:
        return packed
    fitted = None
    if training is not None:
        with suppress(DataError):
            fitted = learnt.evaluate(training)
    if learnt.fitted is None:
        # Reducing runs parts of the caller's code, which can raise anything.
        with suppress(Exception):
            stored = packed | {"formula": _pack_formula(learnt)}
            loaded = _unpack_term(stored)
            # Some guards need the rows, and must refuse now and not after loading.
            if fitted is None or fitted.agrees(loaded.evaluate(training)):
                return stored
    if fitted is not None:
        kept = FittedValues(learnt.inputs(training), fitted, by_value=True)
        packed["memory"] = _pack_fitted(kept)
    return packed | {"unsaved": typed or learnt.term.code}


def _unpack_term(packed: object) -> LearntTerm:
    columns = entry(packed, "columns", list)
    types = {_name(column): _unpack_reading(column) for column in columns}
    require(0 < len(types) == len(columns), "such a list of columns")
    term = Term(_code(packed), tuple(types), Scope(), is_loaded=True)
    formula = entry(packed, "formula", dict, None)
    values = entry(packed, "memory", dict, None)
    unsaved = entry(packed, "unsaved", str, None)
    has_substitute = values is not None or unsaved is not None
    require((formula is None) == has_substitute, "such a mixture of parts in a term")
    if formula is None:
        fitted = None if values is None else _unpack_fitted(values, term.columns)
        return LearntTerm(term, types, "", Scope(), fitted, unsaved)
    names = {
        entry(constant, "name", str): unpack_constant(entry(constant, "value"))
        for constant in entry(formula, "names", list)
    }
    code = _code(formula)
    require_allowed(code, types, names)
    return LearntTerm(term, types, code, Scope(names))


def _pack_formula(learnt: LearntTerm) -> Packed:
    code, names = reduced(learnt)
    constants: list[Packed] = [
        {"name": name, "value": pack_constant(value)} for name, value in names.items()
    ]
    return {"code": code, "names": constants}


def _pack_reading(name: Hashable, kind: ColumnType) -> Packed:
    return {
        "name": pack_label(name),
        "reading": kind.kind,
        "spelling": [[key, label] for key, label in kind.spelling.items()],
        "categories": list(map(pack_label, kind.categories)),
        "ordered": kind.ordered,
    }


def _unpack_reading(packed: object) -> ColumnType:
    kind = entry(packed, "reading", str)
    require(kind in KINDS, f"a column read as {kind!r}")
    spelling = dict(entry(packed, "spelling", list))
    texts = [*spelling, *spelling.values()]
    require(all(isinstance(text, str) for text in texts), "such a spelling")
    categories = unpack_labels(packed, "categories")
    require(len(set(categories)) == len(categories), "a repeated category")
    return ColumnType(kind, spelling, categories, entry(packed, "ordered", bool))


def _pack_fitted(fitted: FittedValues) -> Packed:
    data = fitted.values.data
    return {
        "inputs": [pack_column(values) for values in fitted.inputs.values()],
        "values": pack_column(data) if data.ndim == 1 else data.to_numpy(dtype=float),
        "by_value": fitted.by_value,
    }


def _unpack_fitted(packed: object, names: tuple[Any, ...]) -> FittedValues:
    if isinstance(entry(packed, "values"), np.ndarray):
        data = pd.DataFrame(floats(packed, "values", 2))
    else:
        data = unpack_column(entry(packed, "values"))
    columns = [unpack_column(column) for column in entry(packed, "inputs", list)]
    require(all(len(column) == len(data) for column in columns), "a ragged memory")
    inputs = dict(zip(names, columns, strict=True))
    return FittedValues(inputs, Values(data), entry(packed, "by_value", bool))


def _pack_moving(moving: MovingTerm, factor: LearntTerm) -> dict[str, Any]:
    column = pack_label(moving.column)
    packed: Packed = {"term": None, "column": column, "inverse": None}
    if moving.learnt is not factor:
        packed["term"] = _pack_term(moving.learnt, typed=factor.term.code)
    if moving.inverse is not None:
        packed["inverse"] = {
            "time": _pack_term(moving.inverse.time, may_keep_values=False),
            "lower": float(moving.inverse.lower),
            "upper": float(moving.inverse.upper),
        }
    return packed


def _unpack_moving(packed: object, factor: LearntTerm) -> MovingTerm:
    rewritten = entry(packed, "term", dict, None)
    learnt = factor if rewritten is None else _unpack_term(rewritten)
    column = checked_label(entry(packed, "column"))
    require(column is None or column in learnt.types, "a time that is no input")
    inverse = entry(packed, "inverse", dict, None)
    if inverse is None:
        return MovingTerm(learnt, column)
    time = _unpack_term(entry(inverse, "time", dict))
    lower = entry(inverse, "lower", float)
    upper = entry(inverse, "upper", float)
    require(time.term.columns == (column,) and lower <= upper, "such an inverse")
    return MovingTerm(learnt, column, Inverse(time, lower, upper))


def _pack_levels(coding: Coding, code: str) -> Packed:
    if code in coding.levels:
        return {"levels": list(map(pack_label, coding.levels[code])), "width": None}
    return {"levels": None, "width": int(coding.widths[code])}


def _pack_block(block: Block) -> list[Packed]:
    return [
        {"factor": code, "contrast": None if matrix is None else matrix.astype(float)}
        for code, matrix in block.items()
    ]


def _unpack_coding(packed: object) -> Coding:
    names = entry(packed, "names", list)
    require(all(isinstance(name, str) for name in names), "such names")
    levels, widths = {}, {}
    for factor in entry(packed, "factors"):
        code = factor["term"]["code"]
        if entry(factor, "levels") is None:
            widths[code] = entry(factor, "width", int)
            require(widths[code] >= 0, "a negative width")
            spend(_PER_COLUMN * widths[code])
        else:
            entry(factor, "width", None)
            levels[code] = unpack_labels(factor, "levels")
            require(len(set(levels[code])) == len(levels[code]), "a repeated level")
    blocks = []
    total = 0
    for parts in entry(packed, "blocks", list):
        block = {entry(part, "factor", str): _contrast(part, levels) for part in parts}
        sizes = block_sizes(block, widths)
        # A factor of one level has no columns, and could hide a huge product.
        widest = math.prod(filter(None, sizes))
        require(block and widest <= len(names) + _SPARE_WIDTH, "such a block")
        total += math.prod(sizes)
        blocks.append(block)
    require(total == len(names), "a design that does not match its names")
    return Coding(list(names), levels, widths, blocks)


def _contrast(part: Packed, levels: dict[str, tuple[Any, ...]]) -> Floats | None:
    code = entry(part, "factor", str)
    if code not in levels:
        entry(part, "contrast", None)
        return None
    contrast = finite_floats(part, "contrast", 2)
    is_valid = len(contrast) == len(levels[code])
    require(is_valid, "a contrast that does not match its levels")
    return contrast


def _unpack_training(packed: object) -> pd.DataFrame:
    columns = {
        _name(column): unpack_column(entry(column, "values"))
        for column in entry(packed, "training", list)
    }
    sizes = {len(values) for values in columns.values()}
    index = entry(packed, "index", dict)
    row_labels = unpack_index(entry(index, "names", list), entry(index, "levels", list))
    require(sizes <= {len(row_labels)}, "such a number of row labels")
    if not columns:
        return pd.DataFrame(index=row_labels)
    return pd.DataFrame(columns).set_axis(row_labels)
