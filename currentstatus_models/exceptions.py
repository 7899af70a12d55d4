"""Errors and warnings, one class for each cause."""

__all__ = [
    "AmbiguousColumnWarning",
    "AmbiguousCountsWarning",
    "BaselineWarning",
    "ConvergenceWarning",
    "CurrentStatusError",
    "CurrentStatusWarning",
    "DataError",
    "EstimationError",
    "ExtrapolationWarning",
    "FallingCurveWarning",
    "FileFormatError",
    "GapWarning",
    "GroupedTimesWarning",
    "LittleInformationWarning",
    "MisfitWarning",
    "MissingFontWarning",
    "NoMaximumWarning",
    "NonPositiveTimeWarning",
    "OptionError",
    "OutlyingTimeWarning",
    "OutsideSupportWarning",
    "OverdispersionWarning",
    "ReversedCodingWarning",
    "SeparationWarning",
    "SingleClusterWarning",
    "StretchedIntervalWarning",
    "TotalsColumnWarning",
    "UnsavedTermWarning",
    "WideBandWarning",
]


class CurrentStatusError(ValueError):
    """Base class of this package's errors."""


class DataError(CurrentStatusError):
    """The table or the formula cannot be read as current status data."""


class OptionError(CurrentStatusError):
    """An argument is unknown, out of range or does not apply."""


class EstimationError(CurrentStatusError):
    """The data are valid, but the requested estimate does not exist for them."""


class FileFormatError(CurrentStatusError):
    """A saved fit is damaged, asks too much to load, or is of a newer release."""


class CurrentStatusWarning(UserWarning):
    """Base class of this package's warnings.

    Attributes
    ----------
    cause : str
        What was found, in words that a reader of a report can follow.
    advice : str
        What the analyst can call or pass about it; it may be empty.
    """

    def __init__(self, cause: object = "", advice: str = "") -> None:
        super().__init__(f"{cause} {advice}" if advice else cause)
        self.cause = str(cause)
        self.advice = advice


class AmbiguousColumnWarning(CurrentStatusWarning):
    """A column, an index or an offset may not stand for what it was taken for."""


class AmbiguousCountsWarning(CurrentStatusWarning):
    """Counts may be proportions, weights or running totals, or were left unused."""


class BaselineWarning(CurrentStatusWarning):
    """A regression's baseline may bias the effect of a covariate that follows time."""


class ConvergenceWarning(CurrentStatusWarning):
    """An iterative fit stopped before it reached the maximum."""


class ExtrapolationWarning(CurrentStatusWarning):
    """A result lies beyond the times or covariates that were observed."""


class FallingCurveWarning(CurrentStatusWarning):
    """A term that changes with time makes a predicted curve fall."""


class GapWarning(CurrentStatusWarning):
    """F rises across a long stretch of time in which nobody was examined."""


class GroupedTimesWarning(CurrentStatusWarning):
    """A method that needs continuous examination times was given grouped ones."""


class LittleInformationWarning(CurrentStatusWarning):
    """The data hold too few subjects, times or events to say much about F."""


class MisfitWarning(CurrentStatusWarning):
    """A model misses the data by more than chance explains."""


class MissingFontWarning(CurrentStatusWarning):
    """No installed font can draw some signs of a label."""


class NoMaximumWarning(CurrentStatusWarning):
    """No member of a parametric family maximises the likelihood."""


class NonPositiveTimeWarning(CurrentStatusWarning):
    """A family on positive times left out subjects examined at or before time 0."""


class OutlyingTimeWarning(CurrentStatusWarning):
    """A time lies far from all the others, as a code for "unknown" would."""


class OutsideSupportWarning(CurrentStatusWarning):
    """A curve was asked for its value outside the interval it was estimated on."""


class ReversedCodingWarning(CurrentStatusWarning):
    """The proportion of events falls with time, so the status is probably reversed."""


class SeparationWarning(CurrentStatusWarning):
    """Time or a covariate separates the events from the rest perfectly."""


class SingleClusterWarning(CurrentStatusWarning):
    """A stratum has one cluster, and was merged with another."""


class StretchedIntervalWarning(CurrentStatusWarning):
    """An estimate lies outside its own interval, which was stretched to hold it."""


class TotalsColumnWarning(CurrentStatusWarning):
    """The column read as negatives looks like the number tested."""


class UnsavedTermWarning(CurrentStatusWarning):
    """A term needs code to be computed, so a saved fit cannot predict from new rows."""


class WideBandWarning(CurrentStatusWarning):
    """An age band is so wide that its midpoint may mislead."""


class OverdispersionWarning(CurrentStatusWarning):
    """Grouped rows vary more than binomial counts do, so intervals are too narrow."""
