"""What a report says of a regression's covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._display import prose
from .._display.prose import SHIFT, Wording
from .._display.ratios import MOST_RATIOS, Ratios, term_in_words
from .._tools.aliases import Integers
from ..exceptions import CurrentStatusError
from .estimate import RegressionEstimate
from .summary import measure_of


def ratios_of(estimate: RegressionEstimate, alpha: float) -> Ratios:
    regression, slopes = estimate.regression, estimate.slope_places
    logs = np.vstack([estimate.wald.values, estimate.parameter_limits(alpha).T])[
        :, slopes
    ]
    return Ratios.of(
        regression.covariates,
        logs,
        estimate.undetermined(),
        regression.spread,
        estimate.pvalues()[slopes],
        shifts=estimate.measure == SHIFT,
        controls=regression.uncoded_levels,
    )


@dataclass(frozen=True, eq=False)
class _Variable:
    """A column, with the `places` of the coefficients of all terms that hold it."""

    name: str
    places: Integers
    pvalue: float
    stands_alone: bool


def _joint_pvalue(estimate: RegressionEstimate, places: Integers) -> float:
    return estimate.ratio_test(places).pvalue


def for_findings(estimate: RegressionEstimate, alpha: float) -> RegressionEstimate:
    """With profile limits, if Wald's would tell another story than the tests."""
    if len(estimate.names) <= MOST_RATIOS and estimate.disagreeing_terms(alpha):
        return estimate.using("profile")
    return estimate


def _variables(estimate: RegressionEstimate, ratios: Ratios) -> list[_Variable]:
    """Terms that share a column can each look idle, so they are tested together."""
    covariates = estimate.regression.covariates
    terms = np.array(covariates.coding.terms()[: covariates.count])
    blocks = {":".join(block): block for block in covariates.coding.blocks}
    holders: dict[Any, list[str]] = {}
    for term in dict.fromkeys(terms.tolist()):
        columns = [
            column
            for code in blocks[term]
            for column in covariates.factors[code].term.columns
            if column in covariates.held
        ]
        for column in dict.fromkeys(columns or [term]):
            holders.setdefault(column, []).append(term)
    found = {}
    for column, holding in holders.items():
        places = np.flatnonzero(np.isin(terms, holding))
        # What is open at both ends is not determined at all.
        places = places[~np.isnan(ratios.pvalues[places])]
        if not len(places):
            continue
        single = len(holding) == 1
        name = term_in_words(covariates, holding[0]) if single else str(column)
        shared = any(
            holding[0] in other and other != holding for other in holders.values()
        )
        alone = single and not shared and not covariates.moves[places].any()
        found[name] = _Variable(name, places, _joint_pvalue(estimate, places), alone)
    return [variable for variable in found.values() if not np.isnan(variable.pvalue)]


def _association(
    estimate: RegressionEstimate, variables: list[_Variable], wording: Wording
) -> str:
    alpha, what = wording.alpha, wording.subject
    clear = [variable.name for variable in variables if variable.pvalue < alpha]
    count = len(variables)
    if clear:
        shown = f"{len(clear)} of the {count} covariates"
        shown = prose.listed(clear) if len(clear) < 5 else shown
        adjusted = ", allowing for the other covariates" * (count > len(clear))
        if count == len(clear) > 1:
            adjusted = ", each allowing for the rest"
        return f"The {what} is associated with {shown}{adjusted}."
    shown = f"the {count} covariates"
    shown = (
        prose.listed(variable.name for variable in variables) if count < 5 else shown
    )
    places = np.unique(np.concatenate([variable.places for variable in variables]))
    if _joint_pvalue(estimate, places) < alpha:
        return (
            f"The {what} is associated with {shown} taken together, but the"
            " data do not single one out."
        )
    for name, pvalue in estimate.adequacy.bends.items():
        if name and pvalue < alpha:
            return (
                f"The data show no clear trend with {shown}, but the {what}"
                f" varies along {prose.plain(name)} in a way that a line misses"
                f" ({prose.pvalue(pvalue)})."
            )
    return (
        f"The data show no clear association of the {what} with {shown},"
        " though they do not rule one out."
    )


def covariate_sentences(
    estimate: RegressionEstimate, ratios: Ratios, wording: Wording, predicted: str
) -> list[str]:
    """`predicted` stands in where no one ratio describes the strongest covariate."""
    variables = _variables(estimate, ratios)
    if not variables:
        return [
            "The data do not determine how the covariates are associated with the"
            f" {wording.subject}."
        ]
    first = _association(estimate, variables, wording)
    strongest = min(variables, key=lambda variable: variable.pvalue)
    place = strongest.places[np.argmin(ratios.pvalues[strongest.places])]
    limits = ratios.limits[:, place]
    ratio, none = ratios.phrase(place, wording), 0 if ratios.shifts else 1
    measure = measure_of(estimate)
    if not strongest.stands_alone or not ratios.comparisons[place]:
        partial = (
            f"The {measure} for {ratios.names[place]} is {ratio}; it must be read with"
            " the other terms."
        )
        return [first, predicted or partial]
    second = f"The {measure} for {ratios.comparisons[place]} is {ratio}"
    clear = limits[1] > none or limits[2] < none
    if clear and strongest.pvalue >= wording.alpha:
        why = (
            "the most extreme of several"
            if len(strongest.places) > 1
            else "from few events"
        )
        second += f"; it is {why}, so it may be chance"
    elif clear and measure.endswith(("ratio", SHIFT)):
        earlier = (limits[1] > none) != (estimate.model == "aft")
        second += f", which means {'earlier' if earlier else 'later'} events"
    return [first, f"{second}."]


def proportionality_pvalue(estimate: RegressionEstimate) -> float:
    """NaN where there is no such test, or it would take long."""
    if not 0 < len(estimate.regression.problem.names) <= MOST_RATIOS:
        return np.nan
    if estimate.undetermined().any():
        return np.nan
    try:
        return estimate.test_proportionality().pvalue
    except CurrentStatusError:
        return np.nan
