"""Comparisons of fits, and of groups."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._analysis.comparisons import FitsAnalysis, GroupsAnalysis, require_overlap
from .._cdf.model import CurrentStatusCDF
from .._cdf.results import CurrentStatusCDFResults
from .._display.content import Content
from .._estimators import build_estimator
from .._inference.workers import Resampling
from .._input.frames import Selection
from .._input.labels import label_codes
from .._input.layouts import read_formula
from .._input.observations import Observations, within_support
from .._input.rows import Rows, TableOptions
from .._input.scope import caller_namespace
from .._presentable import Reportable
from .._sample.sample import tabulate
from .._tools import checks
from .._tools.aliases import Seed
from ..exceptions import (
    DataError,
    EstimationError,
    LittleInformationWarning,
    OptionError,
)
from .content import fits_content, groups_content, with_member_tables
from .group_test import equal_distributions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._display.report import Picture

_GROUP_LIMIT = 100


class _Overlay(Reportable):
    """Several fitted curves, shown together."""

    _results: dict[Any, Any]
    _name: str | None = None

    @property
    def results(self) -> dict[Any, CurrentStatusCDFResults]:
        """The fits, by name or by group."""
        return dict(self._results)

    def plot(
        self,
        which: str = "cdf",
        *,
        ax: Any = None,
        band: bool | None = None,
        points: bool = True,
        alpha: float = 0.05,
    ) -> Figure:
        """Overlay the curves.

        Parameters
        ----------
        which : {"cdf", "sf", "pdf", "hazard"}
            The density and the hazard need smooth fits.
        ax : Axes, optional
            Where to draw.
        band : bool, optional
            Whether to shade pointwise bands. By default groups have them, and fits of
            the same data do not.
        points : bool, default True
            Whether to show binned proportions, for "cdf" and "sf".
        alpha : float, default 0.05
            One minus the confidence level of the bands.

        Returns
        -------
        Figure
            The figure drawn on.
        """
        from .._display.plots import plot_overlay

        band = self._name is not None if band is None else band
        return plot_overlay(
            self._results,
            which,
            ax,
            band=band,
            points=points,
            alpha=alpha,
            groups=self._name,
        )

    def _pictures(self, alpha: float) -> list[Picture]:
        from .._display.report import Picture

        caption = (
            "The estimated distribution"
            f" functions{'' if self._name is None else ', with pointwise bands'}. Dots"
            " are observed shares."
        )
        pictures = [
            Picture("The estimates", caption, lambda ax: self.plot(ax=ax, alpha=alpha))
        ]
        for name, result in self._results.items():
            pictures += [
                replace(picture, title=f"{picture.title}: {name}")
                for picture in result._model_pictures()
            ]
        return pictures

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {checks.listing(self._results)}>"


class FitComparison(FitsAnalysis, _Overlay):
    """Fits of the same data side by side, from `compare`."""

    def _content(self, alpha: float, *, full: bool = False) -> Content:
        summary = fits_content(self, alpha)
        return with_member_tables(summary, self, alpha) if full else summary


class GroupComparison(GroupsAnalysis, _Overlay):
    """A fit for each group and a test of equality, from `compare_groups`."""

    _name: str
    _left_out: tuple[LittleInformationWarning, ...] = ()

    def _content(self, alpha: float, *, full: bool = False) -> Content:
        summary = groups_content(self, alpha)
        cautions = [*map(str, self._left_out), *summary.cautions]
        summary = replace(summary, cautions=cautions)
        return with_member_tables(summary, self, alpha) if full else summary


def compare(
    results: Mapping[Any, CurrentStatusCDFResults],
    *,
    folds: int = 10,
    rng: Seed = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> FitComparison:
    """Set fits of the same data side by side, and score them by cross-validation.

    Parameters
    ----------
    results : dict
        Results of `CurrentStatusCDF.fit`, by the names to show.
    folds : int, default 10
        At most 100. Subjects, or whole clusters, are dealt into them at random, and
        each fit is repeated without each fold, model selection included.
    rng, n_jobs, progress
        As for `CurrentStatusCDF.fit`; they apply to the folds.

    Returns
    -------
    FitComparison
        With a table, a summary, a plot and a report.
    """
    if (
        not isinstance(results, Mapping)
        or not results
        or not all(
            isinstance(result, CurrentStatusCDFResults) for result in results.values()
        )
    ):
        raise OptionError(
            "compare takes a dict of CurrentStatusCDF results, such as {'adaptive':"
            " model.fit(), 'weibull': model.fit('weibull')}."
        )
    folds = checks.whole_number("folds", folds, 2, 100)
    return FitComparison(
        results, folds, Resampling.checked(folds, rng, n_jobs, progress)
    )


def compare_groups(
    formula: str,
    data: Any,
    groups: str | ArrayLike,
    *,
    method: str = "regression",
    subset: Any = None,
    missing: str = "drop",
    eval_env: Any = 0,
    trials: str | ArrayLike | None = None,
    event: Any = None,
    freq_weights: str | ArrayLike | None = None,
    support: tuple[Any, Any] | None = None,
    sensitivity: float = 1.0,
    specificity: float = 1.0,
    reps: int = 1000,
    rng: Seed = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
    **options: Any,
) -> GroupComparison:
    """Fit each group, and test whether all have the same distribution.

    The test stays valid when the groups are examined at different times. It assumes
    independent subjects, so a survey design is refused.

    Parameters
    ----------
    formula, data
        As for `CurrentStatusCDF.from_formula`.
    groups : str or array_like
        The label of each row's group, or the name of that column; 2 to 100 groups.
        A group examined at a single time has no curve, and is left out with a warning.
    method : str, default "regression"
        The estimator of each group's curve. The test does not depend on it.
    subset, missing, eval_env, trials, event, freq_weights, support
        As for `CurrentStatusCDF.from_formula`.
    sensitivity, specificity : float, default 1.0
        As for `CurrentStatusCDF.from_formula`.
    reps, rng, n_jobs, progress
        As for `CurrentStatusCDF.fit`; they apply to the test and to the bands.
    **options
        Those of the method.

    Returns
    -------
    GroupComparison
        With the fits, the test, a table, a summary, a plot and a report.
    """
    design = {
        name: options.pop(name, None)
        for name in ("survey_weights", "clusters", "strata")
    }
    if any(value is not None for value in design.values()):
        raise OptionError(
            "The test of compare_groups redraws independent statuses, so it is not"
            " valid under a survey design. Use CurrentStatusRegression with the group"
            " as a covariate, or fit each group with subset=."
        )
    table = TableOptions.among({**locals(), **design})
    estimator, resampling = (
        build_estimator(method, options),
        Resampling.checked(reps, rng, n_jobs, progress),
    )
    selection = Selection.of(data, subset)
    column = selection.argument(groups, "groups")
    rows, term = read_formula(
        selection, formula, caller_namespace(eval_env), table, [column]
    )
    rows = within_support(rows, table)
    codes, labels = label_codes(column.iloc[rows.positions])
    if not 2 <= len(labels) <= _GROUP_LIMIT:
        raise DataError(
            f"{column.name!r} must have from 2 to {_GROUP_LIMIT} groups; it has"
            f" {len(labels):,}: {checks.listing(labels, 5)}."
        )
    members = {label: rows.take(codes == code) for code, label in enumerate(labels)}
    members, left_out = _with_curves(members)
    for doubt in left_out:
        checks.warn(doubt)
    require_overlap(
        {
            label: (group.times.min(), group.times.max())
            for label, group in members.items()
        }
    )
    # Dropped rows belong to the whole table, not to each group.
    reading = replace(rows.reading, missing_rows=0, empty_rows=0, outside_subjects=0)
    results = {}
    for label, group in members.items():
        try:
            observed = Observations.build(replace(group, reading=reading), term, table)
            fit = estimator.fit(observed.sample)
        except (DataError, EstimationError) as error:
            raise type(error)(f"Group {label!r}: {error}") from error
        for caution in (*observed.cautions, *fit.warnings):
            checks.warn(type(caution)(f"Group {label!r}: {caution}"))
        results[label] = CurrentStatusCDF._of(observed)._results(
            method, estimator, fit, resampling
        )
    test = equal_distributions(
        [result._data.sample for result in results.values()], resampling
    )
    comparison = GroupComparison(
        results, str(column.name), test, resampling, rows.reading
    )
    comparison._left_out = left_out
    return comparison


def _with_curves(
    members: dict[Any, Rows],
) -> tuple[dict[Any, Rows], tuple[LittleInformationWarning, ...]]:
    """The groups with at least two times, and a warning for each of the others."""
    kept = {}
    reasons = []
    for label, group in members.items():
        if len(tabulate(group.times, group.events, group.trials)[0]) > 1:
            kept[label] = group
        else:
            reasons.append(
                f"Group {label!r} has {group.trials.sum():,.0f} subject(s) at a single"
                f" distinct time, {group.times[0]:g}, which gives no curve."
            )
    if len(kept) < 2:
        raise DataError(f"{' '.join(reasons[:3])} Fewer than two groups are left.")
    return kept, tuple(
        LittleInformationWarning(f"{reason} It is left out of the fits and the test.")
        for reason in reasons
    )
