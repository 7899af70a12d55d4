"""The time and the covariates of a fit as plain data, and back.

Packing also gives the codes of the terms that could not be stored. Unpacking raises a
ValueError for anything that is malformed or not allowed.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._formulas import COLUMN, LOOSE, UNNAMED, Covariates, Term, TimeTerm
from .._formulas.coding import Coding
from .._formulas.columns import ColumnType
from .._formulas.evaluation import Values
from .._formulas.interpreter import paid_tree, require_allowed
from .._formulas.moving import Inverse, MovingTerm
from .._formulas.provenance import COMPUTED
from .._formulas.reduction import reduced
from .._formulas.repetition import Memory
from .._formulas.scope import Scope
from .._formulas.terms import LearntTerm
from .._formulas.whitelist import require
from .._tools.aliases import Floats
from .._tools.budget import spend
from ..exceptions import DataError
from .labels import pack_index, pack_label
from .term_values import (
    checked_label,
    entry,
    finite_floats,
    floats,
    labels,
    pack_column,
    pack_constant,
    unpack_column,
    unpack_constant,
    unpack_index,
)

Packed = dict[str, Any]

_PROVENANCES = {
    "column": COLUMN,
    "unnamed": UNNAMED,
    "loose": LOOSE,
    "computed": COMPUTED,
}
_PROVENANCE_NAMES = {known: name for name, known in _PROVENANCES.items()}
_READINGS = (
    "float",
    "integer",
    "boolean",
    "days",
    "duration",
    "date",
    "text",
    "category",
)
_LONGEST_CODE = 100_000
_SPARE_WIDTH = 1000
_PER_COLUMN = 8000


def pack_time(term: TimeTerm) -> tuple[dict[str, Any], list[str]]:
    known = _PROVENANCE_NAMES[term.provenance]
    packed: Packed = {"provenance": known, "plain": None, "learnt": None}
    if term.learnt is not None:
        # A memory would bring the columns of the time into the file.
        packed["learnt"] = _pack_term(term.learnt, may_remember=False)
        return packed, _unsaved([packed["learnt"]])
    if term.term is None:
        return packed, []
    code = term.term.code
    try:
        Term.from_file(code, term.term.columns)
    except ValueError:
        return packed, [code]
    packed["plain"] = {"code": code, "columns": list(map(pack_label, term.columns))}
    return packed, []


def unpack_time(packed: Any) -> TimeTerm:
    with _as_value_error():
        known = _PROVENANCES[entry(packed, "provenance", str)]
        plain = entry(packed, "plain", dict, None)
        if entry(packed, "learnt", dict, None) is not None:
            learnt = _unpack_term(packed["learnt"])
            return TimeTerm(learnt.term, learnt, known)
        if plain is None:
            return TimeTerm(None, provenance=known)
        term = Term.from_file(_code(plain), labels(plain, "columns"))
        return TimeTerm(term, provenance=known)


def pack_covariates(covariates: Covariates) -> tuple[dict[str, Any], list[str]]:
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
    packed = {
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
            {"name": pack_label(name), "provenance": _PROVENANCE_NAMES[known]}
            for name, known in covariates.provenance.items()
        ],
    }
    return packed, _unsaved(terms)


def unpack_covariates(packed: Any) -> Covariates:
    with _as_value_error():
        training = _unpack_training(packed)
        factors = {}
        moving = {}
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
            require(
                np.array_equal(np.asarray(coding.blocks[-1][stratum]), places),
                "such strata",
            )
        return Covariates(
            factors, moving, coding, training, provenances, offset, stratum
        )


@contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if type(error) is ValueError:
            raise
        # Malformed labels and code can surface in pandas or the parser as anything.
        raise ValueError(f"a term is malformed ({error!r})") from error


def _unsaved(terms: list[Packed | None]) -> list[str]:
    codes = [term["unsaved"] for term in terms if term is not None]
    return list(dict.fromkeys(filter(None, codes)))


def _name(packed: Any) -> Any:
    return checked_label(entry(packed, "name"))


def _code(packed: Any) -> str:
    code: str = entry(packed, "code", str)
    require(len(code) <= _LONGEST_CODE, "so long a term")
    paid_tree(code)
    return code


def _pack_term(
    learnt: LearntTerm,
    *,
    training: pd.DataFrame | None = None,
    may_remember: bool = True,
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
    if learnt.memory is not None and may_remember:
        return packed | {"memory": _pack_memory(learnt.memory)}
    if learnt.unsaved is not None:
        return packed
    fitted = None
    if training is not None:
        with suppress(DataError):
            fitted = learnt.evaluate(training)
    if learnt.memory is None:
        # Reducing runs parts of the caller's code, which can raise anything.
        with suppress(Exception):
            stored = packed | {"formula": _pack_formula(learnt)}
            loaded = _unpack_term(stored)
            # Some guards need the rows, and must refuse now and not after loading.
            if fitted is None or fitted.agrees(loaded.evaluate(training)):
                return stored
    if fitted is not None:
        memory = Memory(learnt.inputs(training), fitted, by_value=True)
        packed["memory"] = _pack_memory(memory)
    return packed | {"unsaved": typed or learnt.term.code}


def _unpack_term(packed: Any) -> LearntTerm:
    columns = entry(packed, "columns", list)
    types = {_name(column): _unpack_reading(column) for column in columns}
    require(0 < len(types) == len(columns), "such a list of columns")
    term = Term(_code(packed), tuple(types), Scope(), is_loaded=True)
    formula = entry(packed, "formula", dict, None)
    memory = entry(packed, "memory", dict, None)
    unsaved = entry(packed, "unsaved", str, None)
    has_substitute = memory is not None or unsaved is not None
    require((formula is None) == has_substitute, "such a mixture of parts in a term")
    if formula is None:
        remembered = None if memory is None else _unpack_memory(memory, term.columns)
        return LearntTerm(term, types, "", Scope(), remembered, unsaved)
    names = {
        entry(constant, "name", str): unpack_constant(entry(constant, "value"))
        for constant in entry(formula, "names", list)
    }
    code = _code(formula)
    require_allowed(code, types, names)
    return LearntTerm(term, types, code, Scope(names))


def _pack_formula(learnt: LearntTerm) -> Packed:
    code, names = reduced(learnt)
    constants = [
        {"name": name, "value": pack_constant(value)} for name, value in names.items()
    ]
    return {"code": code, "names": constants}


def _pack_reading(name: Any, kind: ColumnType) -> Packed:
    return {
        "name": pack_label(name),
        "reading": kind.kind,
        "spelling": [[key, label] for key, label in kind.spelling.items()],
        "categories": list(map(pack_label, kind.categories)),
        "ordered": kind.ordered,
    }


def _unpack_reading(packed: Any) -> ColumnType:
    kind = entry(packed, "reading", str)
    require(kind in _READINGS, f"a column read as {kind!r}")
    spelling = dict(entry(packed, "spelling", list))
    texts = [*spelling, *spelling.values()]
    require(all(isinstance(text, str) for text in texts), "such a spelling")
    categories = labels(packed, "categories")
    require(len(set(categories)) == len(categories), "a repeated category")
    return ColumnType(kind, spelling, categories, entry(packed, "ordered", bool))


def _pack_memory(memory: Memory) -> Packed:
    data = memory.values.data
    return {
        "inputs": [pack_column(values) for values in memory.inputs.values()],
        "values": pack_column(data) if data.ndim == 1 else data.to_numpy(dtype=float),
        "by_value": memory.by_value,
    }


def _unpack_memory(packed: Any, names: tuple[Any, ...]) -> Memory:
    if isinstance(entry(packed, "values"), np.ndarray):
        data = pd.DataFrame(floats(packed, "values", 2))
    else:
        data = unpack_column(packed["values"])
    columns = [unpack_column(column) for column in entry(packed, "inputs", list)]
    require(all(len(column) == len(data) for column in columns), "a ragged memory")
    inputs = dict(zip(names, columns, strict=True))
    return Memory(inputs, Values(data), entry(packed, "by_value", bool))


def _pack_moving(moving: MovingTerm, factor: LearntTerm) -> Packed:
    packed: Packed = {
        "term": None,
        "column": pack_label(moving.column),
        "inverse": None,
    }
    if moving.learnt is not factor:
        packed["term"] = _pack_term(moving.learnt, typed=factor.term.code)
    if moving.inverse is not None:
        packed["inverse"] = {
            "time": _pack_term(moving.inverse.time, may_remember=False),
            "lower": float(moving.inverse.lower),
            "upper": float(moving.inverse.upper),
        }
    return packed


def _unpack_moving(packed: Any, factor: LearntTerm) -> MovingTerm:
    own = entry(packed, "term", dict, None)
    learnt = factor if own is None else _unpack_term(own)
    column = checked_label(entry(packed, "column"))
    require(column is None or column in learnt.types, "a time that is no input")
    moving = MovingTerm(learnt, column)
    inverse = entry(packed, "inverse", dict, None)
    if inverse is None:
        return moving
    time = _unpack_term(entry(inverse, "time", dict))
    lower = entry(inverse, "lower", float)
    upper = entry(inverse, "upper", float)
    require(time.term.columns == (column,) and lower <= upper, "such an inverse")
    return replace(moving, inverse=Inverse(time, lower, upper))


def _pack_levels(coding: Coding, code: str) -> Packed:
    if code in coding.levels:
        return {"levels": list(map(pack_label, coding.levels[code])), "width": None}
    return {"levels": None, "width": int(coding.widths[code])}


def _pack_block(block: dict[str, Floats | None]) -> list[Packed]:
    return [
        {"factor": code, "contrast": None if matrix is None else matrix.astype(float)}
        for code, matrix in block.items()
    ]


def _unpack_coding(packed: Any) -> Coding:
    names = entry(packed, "names", list)
    require(all(isinstance(name, str) for name in names), "such names")
    levels = {}
    widths = {}
    for factor in packed["factors"]:
        code = factor["term"]["code"]
        if entry(factor, "levels") is None:
            widths[code] = entry(factor, "width", int)
            require(widths[code] >= 0, "a negative width")
            spend(_PER_COLUMN * widths[code])
        else:
            entry(factor, "width", None)
            levels[code] = labels(factor, "levels")
            require(len(set(levels[code])) == len(levels[code]), "a repeated level")
    blocks = []
    total = 0
    for parts in entry(packed, "blocks", list):
        block = {entry(part, "factor", str): _contrast(part, levels) for part in parts}
        sizes = [
            widths[code] if contrast is None else contrast.shape[1]
            for code, contrast in block.items()
        ]
        # A factor of one level has no columns, and could hide a huge product.
        widest = math.prod(filter(None, sizes))
        require(block and widest <= len(names) + _SPARE_WIDTH, "such a block")
        total += math.prod(sizes)
        blocks.append(block)
    require(total == len(names), "a design that does not match its names")
    return Coding(list(names), levels, widths, blocks)


def _contrast(part: Any, levels: dict[str, tuple[Any, ...]]) -> Floats | None:
    if part["factor"] not in levels:
        entry(part, "contrast", None)
        return None
    contrast = finite_floats(part, "contrast", 2)
    is_valid = len(contrast) == len(levels[part["factor"]])
    require(is_valid, "a contrast that does not match its levels")
    return contrast


def _unpack_training(packed: Any) -> pd.DataFrame:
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
