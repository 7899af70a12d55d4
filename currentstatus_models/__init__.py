"""Estimate the distribution of an event time from current status data."""

from . import bases, datasets
from ._catalytic.model import CatalyticModel
from ._catalytic.results import CatalyticResults
from ._cdf.model import CurrentStatusCDF
from ._cdf.results import CurrentStatusCDFResults
from ._comparisons.model import compare
from ._comparisons.results import FitComparison
from ._covariates.model import CurrentStatusRegression
from ._covariates.results import CurrentStatusRegressionResults
from ._display.results import params_table
from ._groups.model import compare_groups
from ._groups.results import GroupComparison
from ._inference.prediction import Prediction
from ._input.age_bands import midpoints
from ._likelihood.hypotheses import HypothesisTest
from ._loading import load
from ._planning.demonstration import demonstration_size
from ._planning.model import StudyPlan, assume
from ._planning.results import AssumedLaw, BestTimes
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
    MisfitWarning,
    MissingFontWarning,
    NoMaximumWarning,
    NonPositiveTimeWarning,
    OptionError,
    OutlyingTimeWarning,
    OutsideSupportWarning,
    OverdispersionWarning,
    ReversedCodingWarning,
    SeparationWarning,
    SingleClusterWarning,
    StretchedIntervalWarning,
    TotalsColumnWarning,
    UnsavedTermWarning,
    WideBandWarning,
)

__all__ = [
    "AmbiguousColumnWarning",
    "AmbiguousCountsWarning",
    "AssumedLaw",
    "BaselineWarning",
    "BestTimes",
    "CatalyticModel",
    "CatalyticResults",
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
    "MisfitWarning",
    "MissingFontWarning",
    "NoMaximumWarning",
    "NonPositiveTimeWarning",
    "OptionError",
    "OutlyingTimeWarning",
    "OutsideSupportWarning",
    "OverdispersionWarning",
    "Prediction",
    "ReversedCodingWarning",
    "SeparationWarning",
    "SingleClusterWarning",
    "StretchedIntervalWarning",
    "StudyPlan",
    "TotalsColumnWarning",
    "UnsavedTermWarning",
    "WideBandWarning",
    "__version__",
    "assume",
    "bases",
    "compare",
    "compare_groups",
    "datasets",
    "demonstration_size",
    "load",
    "midpoints",
    "params_table",
]
