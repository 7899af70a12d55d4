"""Estimate the distribution of an event time from current status data."""

from . import bases, datasets
from ._analysis.common import Prediction
from ._cdf.model import CurrentStatusCDF, load
from ._cdf.results import CurrentStatusCDFResults
from ._comparisons.model import FitComparison, GroupComparison, compare, compare_groups
from ._covariates.model import CurrentStatusRegression
from ._covariates.results import CurrentStatusRegressionResults
from ._inference.goodness import HypothesisTest
from ._version import __version__
from .exceptions import (
    AmbiguousColumnWarning,
    AmbiguousCountsWarning,
    BaselineWarning,
    ConvergenceWarning,
    CurrentStatusError,
    CurrentStatusWarning,
    DataError,
    EstimationError,
    FileFormatError,
    GapWarning,
    GroupedTimesWarning,
    LittleInformationWarning,
    NoMaximumWarning,
    NonPositiveTimeWarning,
    OptionError,
    OutlyingTimeWarning,
    OutsideSupportWarning,
    ReversedCodingWarning,
    SeparationWarning,
    SingleClusterWarning,
    TotalsColumnWarning,
)

__all__ = [
    "AmbiguousColumnWarning",
    "AmbiguousCountsWarning",
    "BaselineWarning",
    "ConvergenceWarning",
    "CurrentStatusCDF",
    "CurrentStatusCDFResults",
    "CurrentStatusError",
    "CurrentStatusRegression",
    "CurrentStatusRegressionResults",
    "CurrentStatusWarning",
    "DataError",
    "EstimationError",
    "FileFormatError",
    "FitComparison",
    "GapWarning",
    "GroupComparison",
    "GroupedTimesWarning",
    "HypothesisTest",
    "LittleInformationWarning",
    "NoMaximumWarning",
    "NonPositiveTimeWarning",
    "OptionError",
    "OutlyingTimeWarning",
    "OutsideSupportWarning",
    "Prediction",
    "ReversedCodingWarning",
    "SeparationWarning",
    "SingleClusterWarning",
    "TotalsColumnWarning",
    "__version__",
    "bases",
    "compare",
    "compare_groups",
    "datasets",
    "load",
]
