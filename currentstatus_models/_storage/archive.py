"""The file format of saved fits: a zip of one JSON document and NumPy arrays.

The names in `_RECORDS` and the fields of those classes are the format. Changing
either needs a new `_VERSION`, and a step in `read_fit` that upgrades older files.
"""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import exceptions
from .._analysis.intervals import IntervalAnalysis
from .._estimators import build_estimator
from .._estimators.base import Fit
from .._estimators.parametric import LawCurve
from .._estimators.quotient import QuotientCurve
from .._estimators.smle import KernelCurve
from .._inference.replicates import Replicates
from .._inference.workers import Resampling
from .._input.expressions import is_arithmetic
from .._input.observations import Observations
from .._input.rows import Reading
from .._input.times import TimeTerm
from .._numerics import curves, splines
from .._numerics.bridges import GapBridgedCurve
from .._numerics.spline_fits import SplineModel
from .._sample.assay import Assay
from .._sample.sample import Sample
from .._sample.support import Support
from .._sample.survey import SurveyDesign
from .._tools.files import StrPath, write_atomically
from .._version import __version__
from ..bases import Dyadic, Histogram, Piecewise, Trigonometric, Wavelet
from ..bases._legendre import BridgedCurve, PolynomialCurve
from ..bases._trigonometric import TrigonometricCurve
from ..bases._wavelet import WaveletCurve
from ..exceptions import FileFormatError, OptionError
from .labels import pack_index, unpack_index

_FORMAT = "currentstatus_models.fit"
_VERSION = 2
_DOCUMENT = "fit.json"

_RECORDS: dict[str, Any] = {
    "observations": Observations,
    "sample": Sample,
    "support": Support,
    "assay": Assay,
    "survey": SurveyDesign,
    "reading": Reading,
    "fit": Fit,
    "replicates": Replicates,
    "axis": splines.Axis,
    "spline_space": splines.SplineSpace,
    "spline_model": SplineModel,
    "step_curve": curves.StepCurve,
    "linear_curve": curves.LinearCurve,
    "corrected_curve": curves.CorrectedCurve,
    "linked_spline": curves.LinkedSpline,
    "average_curve": curves.AverageCurve,
    "gap_bridged_curve": GapBridgedCurve,
    "law_curve": LawCurve,
    "quotient_curve": QuotientCurve,
    "kernel_curve": KernelCurve,
    "polynomial_curve": PolynomialCurve,
    "bridged_curve": BridgedCurve,
    "trigonometric_curve": TrigonometricCurve,
    "wavelet_curve": WaveletCurve,
    "dyadic_basis": Dyadic,
    "piecewise_basis": Piecewise,
    "histogram_basis": Histogram,
    "trigonometric_basis": Trigonometric,
    "wavelet_basis": Wavelet,
}
_RECORD_NAMES = {kind: name for name, kind in _RECORDS.items()}


def _encode(value: Any, archive: zipfile.ZipFile) -> Any:
    """JSON for a value; every JSON object has a "type"."""

    def tagged(kind: str, **parts: Any) -> dict[str, Any]:
        return {
            "type": kind,
            **{name: _encode(part, archive) for name, part in parts.items()},
        }

    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return tagged("float", text=str(value))
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_encode(item, archive) for item in value]
    if isinstance(value, tuple):
        return tagged("tuple", items=list(value))
    if isinstance(value, Mapping):
        return tagged("dict", keys=list(value), values=list(value.values()))
    if isinstance(value, np.ndarray):
        member = f"arrays/{len(archive.namelist())}.npy"
        with archive.open(member, "w", force_zip64=True) as file:
            np.lib.format.write_array(file, value, allow_pickle=False)
        return tagged("array", member=member)
    if isinstance(value, pd.Index):
        return tagged("labels", packed=pack_index(value))
    if isinstance(value, Warning):
        return tagged("warning", category=type(value).__name__, message=str(value))
    if isinstance(value, TimeTerm):
        term = value.term
        code = term.code if term is not None and term.is_self_contained else None
        if code and value.provenance != "column":
            code = f"I(Q({value.columns[0]!r}))"
        return tagged("time_term", code=code, columns=value.columns if code else [])
    if type(value) not in _RECORD_NAMES:
        raise OptionError(
            f"This fit cannot be saved, as it uses an object of type"
            f" {type(value).__name__} and a saved fit holds no code. Fit again with the"
            " package's own bases and plain options, or use pickle."
        )
    return tagged(
        _RECORD_NAMES[type(value)],
        **{field.name: getattr(value, field.name) for field in fields(value)},
    )


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decode(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    parts = {name: _decode(part, archive) for name, part in value.items()}
    match parts.pop("type"):
        case "float":
            return float(parts["text"])
        case "tuple":
            return tuple(parts["items"])
        case "dict":
            return dict(zip(parts["keys"], parts["values"], strict=True))
        case "array":
            return np.lib.format.read_array(
                io.BytesIO(archive.read(parts["member"])), allow_pickle=False
            )
        case "labels":
            return unpack_index(parts["packed"])
        case "index" if len(parts["names"]) == 1:
            return pd.Index(parts["levels"][0], name=parts["names"][0])
        case "index":
            return pd.MultiIndex.from_arrays(parts["levels"], names=parts["names"])
        case "warning" if parts["category"] in exceptions.__all__:
            return getattr(exceptions, parts["category"])(parts["message"])
        case "time_term" if parts["code"] is None:
            return TimeTerm(None)
        case "time_term" if is_arithmetic(parts["code"]):
            return TimeTerm.from_code(parts["code"], parts["columns"])
        case "survey" if "emptied" not in parts:
            return SurveyDesign(**parts, emptied=np.zeros(parts["strata"][-1] + 1))
        case kind if kind in _RECORDS:
            return _RECORDS[kind](**parts)
        case kind:
            raise ValueError(f"an entry of type {kind!r} is not allowed")


def write_fit(path: StrPath, result: IntervalAnalysis) -> None:
    parts = {
        "method": result.method,
        "options": vars(result._estimator),
        "reps": result._resampling.reps,
        "seed": result._resampling.seed,
        "data": result._data,
        "fit": result._fit,
        # Stored, not redrawn: random streams change between releases of NumPy.
        "replicates": result._bootstrap.replicates,
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        document = {
            "format": _FORMAT,
            "version": _VERSION,
            "written_by": __version__,
            **{name: _encode(part, archive) for name, part in parts.items()},
        }
        archive.writestr(_DOCUMENT, json.dumps(document, allow_nan=False))
    write_atomically(path, buffer.getvalue())


def read_fit(
    path: StrPath,
) -> tuple[Observations, str, Any, Fit, Resampling, Replicates]:
    """The arguments that rebuild the results."""
    content = Path(path).expanduser().read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            document = json.loads(archive.read(_DOCUMENT))
            if document["format"] != _FORMAT or document["version"] < 1:
                raise ValueError("it is another kind of file")
            if document["version"] > _VERSION:
                raise FileFormatError(
                    f"{path} has format version {document['version']}, from a newer"
                    f" release ({document.get('written_by')}). This release reads up to"
                    f" version {_VERSION}; upgrade currentstatus_models."
                )
            data, fit, replicates, options = (
                _decode(document[name], archive)
                for name in ("data", "fit", "replicates", "options")
            )
        resampling = Resampling.checked(document["reps"], document["seed"], 1, None)
        _check_whole(data, fit, replicates)
        return (
            data,
            document["method"],
            build_estimator(document["method"], options),
            fit,
            resampling,
            replicates,
        )
    except FileFormatError:
        raise
    except Exception as error:
        # Damage can surface in zipfile, zlib, json or numpy, as almost any exception.
        raise FileFormatError(
            f"{path} is damaged, or is not a fit saved by currentstatus_models"
            f" ({type(error).__name__}: {error})."
        ) from error


def _check_whole(data: Observations, fit: Fit, replicates: Replicates) -> None:
    """Fail now, and not at the first use, if the parts do not belong together."""
    sample = data.sample
    ends = sample.times[[0, -1]]
    consistent = (
        sample.times.shape == sample.events.shape == sample.trials.shape
        and len(data.index) == len(data.row_times)
        and len(fit.names) == len(fit.parameters)
        and np.isfinite(
            [*fit.curve(ends), *replicates.values(ends).ravel(), sample.share]
        ).all()
    )
    if not consistent:
        raise ValueError("its parts do not agree")
