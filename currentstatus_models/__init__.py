"""Estimate the distribution of an event time from current status data."""

from . import bases, datasets
from ._cdf.model import CurrentStatusCDF
from ._cdf.results import CurrentStatusCDFResults
from ._comparisons.model import compare, compare_groups
from ._comparisons.results import FitComparison, GroupComparison
from ._covariates.model import CurrentStatusRegression
from ._covariates.results import CurrentStatusRegressionResults
from ._inference.goodness import HypothesisTest
from ._inference.prediction import Prediction
from ._loading import load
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
    ExtrapolationWarning,
    FallingCurveWarning,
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
    UnsavedTermWarning,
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
    "ExtrapolationWarning",
    "FallingCurveWarning",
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
    "UnsavedTermWarning",
    "__version__",
    "bases",
    "compare",
    "compare_groups",
    "datasets",
    "load",
]
