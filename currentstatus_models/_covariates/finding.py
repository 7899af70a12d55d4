"""What a report says of a regression's covariates."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._display import prose
from .._display.prose import SHIFT, Style, Wording
from .._tools.aliases import Floats, Integers
from ..exceptions import CurrentStatusError
from .content import measure_of
from .estimate import RegressionEstimate
from .names import PER_UNIT, coefficients_in_words, term_in_words

MOST_RATIOS = 40
# A ratio is hard to read if its limits are this near 1 on the log scale, or it is this
# far from it.
_NEAR = 0.02
_FAR = 7.0


@dataclass(frozen=True, eq=False)
class Ratios:
    """`limits` are (3, coefficients), and NaN where the data do not determine them.

    Shifts of the time stand in for ratios, and are not exponentiated.
    """

    names: list[str]
    comparisons: list[str]
    limits: Floats
    pvalues: Floats

    @classmethod
    def of(cls, estimate: RegressionEstimate, alpha: float) -> "Ratios":
        """Those of a number in awkward units are given for a round step."""
        wald, slopes = estimate.wald, estimate.slope_places
        logs = np.vstack([wald.values, estimate.parameter_limits(alpha).T])[:, slopes]
        loose = estimate.undetermined()
        one_sided = loose & (np.isinf(logs[1]) != np.isinf(logs[2]))
        logs[0, loose] = np.nan
        logs[:, loose & ~one_sided] = np.nan
        described = coefficients_in_words(estimate.regression.covariates)
        names, comparisons = map(list, zip(*described, strict=True))
        for place, spread in enumerate(estimate.regression.spread):
            sizes = np.abs(logs[:, place])
            step = 10.0 ** math.floor(math.log10(spread))
            awkward = sizes.max() < _NEAR if step > 1 else sizes[0] > _FAR
            awkward = awkward and estimate.measure != SHIFT
            if awkward and step != 1 and comparisons[place].startswith(PER_UNIT):
                logs[:, place] *= step
                comparisons[place] = f"each {step:,.12g} units more of {names[place]}"
                names[place] += f", per {step:,.12g} units"
        pvalues = np.where(np.isnan(logs[1]), np.nan, estimate.pvalues()[slopes])
        if estimate.measure == SHIFT:
            return cls(names, comparisons, logs, pvalues)
        # No reader can tell a limit of 1e9 from none.
        logs[1:] = np.where(
            (logs[1:] * [[-1], [1]] > 3 * _FAR), [[-np.inf], [np.inf]], logs[1:]
        )
        with np.errstate(over="ignore"):
            return cls(names, comparisons, np.exp(logs), pvalues)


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
    estimate: RegressionEstimate, variables: list[_Variable], alpha: float
) -> str:
    clear = [variable.name for variable in variables if variable.pvalue < alpha]
    count = len(variables)
    if clear:
        shown = f"{len(clear)} of the {count} covariates"
        shown = prose.listed(clear) if len(clear) < 5 else shown
        adjusted = ", allowing for the other covariates" * (count > len(clear))
        if count == len(clear) > 1:
            adjusted = ", each allowing for the rest"
        return f"The time of the event is associated with {shown}{adjusted}."
    shown = f"the {count} covariates"
    shown = (
        prose.listed(variable.name for variable in variables) if count < 5 else shown
    )
    places = np.unique(np.concatenate([variable.places for variable in variables]))
    if _joint_pvalue(estimate, places) < alpha:
        return (
            f"The time of the event is associated with {shown} taken together, but the"
            " data do not single one out."
        )
    for name, pvalue in estimate.adequacy.bends.items():
        if name and pvalue < alpha:
            return (
                f"The data show no clear trend with {shown}, but the time of the event"
                f" varies along {prose.plain(name)} in a way that a line misses"
                f" ({prose.pvalue(pvalue)})."
            )
    return (
        f"The data show no clear association of the time of the event with {shown},"
        " though they do not rule one out."
    )


def covariate_sentences(
    estimate: RegressionEstimate, ratios: Ratios, wording: Wording, predicted: str
) -> list[str]:
    """`predicted` stands in where no one ratio describes the strongest covariate."""
    variables = _variables(estimate, ratios)
    if not variables:
        return [
            "The data do not determine how the covariates are associated with the time"
            " of the event."
        ]
    first = _association(estimate, variables, wording.alpha)
    strongest = min(variables, key=lambda variable: variable.pvalue)
    place = strongest.places[np.argmin(ratios.pvalues[strongest.places])]
    limits = ratios.limits[:, place]
    shifts = estimate.measure == SHIFT
    style = Style.of(limits) if shifts else Style.of_ratios(limits)
    least, none = (-np.inf, 0) if shifts else (0, 1)
    unit = f" {wording.name_and_unit[1]}".rstrip() * shifts
    ratio = f"{style.number(limits[0])}{unit} {wording.bracket(style, limits)}"
    if (limits[1] == least) != np.isinf(limits[2]):
        side, end = ("least", limits[1]) if limits[1] > least else ("most", limits[2])
        ratio = (
            f"at {side} {style.number(end)}, by a {wording.interval} that is open at"
            " one end"
        )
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
