"""The language of terms. Other floors use it only through the names below."""

from .constraints import read_constraints
from .covariates import Covariates, bare
from .dialect import bind, read_terms
from .followers import Tie, find_ties, warn_of_new_rows, warn_of_settings
from .provenance import COLUMN, LOOSE, UNNAMED, follows, provenance
from .right_side import RightSide
from .scope import caller_namespace
from .sides import has_intercept, split_formula
from .terms import Term
from .times import TimeTerm, holds

__all__ = [
    "COLUMN",
    "LOOSE",
    "UNNAMED",
    "Covariates",
    "RightSide",
    "Term",
    "Tie",
    "TimeTerm",
    "bare",
    "bind",
    "caller_namespace",
    "find_ties",
    "follows",
    "has_intercept",
    "holds",
    "provenance",
    "read_constraints",
    "read_terms",
    "split_formula",
    "warn_of_new_rows",
    "warn_of_settings",
]
