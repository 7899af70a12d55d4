"""The language of terms. Other floors use it only through the names below."""

from .constraints import read_constraints
from .covariates import Covariates, bare
from .dialect import has_intercept
from .followers import Tie, find_ties, warn_of_new_rows, warn_of_settings
from .formula import Formula, RightSide
from .provenance import follows
from .saved.terms import pack_covariates, pack_time, unpack_covariates, unpack_time
from .scope import caller_namespace
from .times import TimeTerm

__all__ = [
    "Covariates",
    "Formula",
    "RightSide",
    "Tie",
    "TimeTerm",
    "bare",
    "caller_namespace",
    "find_ties",
    "follows",
    "has_intercept",
    "pack_covariates",
    "pack_time",
    "read_constraints",
    "unpack_covariates",
    "unpack_time",
    "warn_of_new_rows",
    "warn_of_settings",
]
