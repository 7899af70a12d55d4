"""The description of the data, shared by all summaries."""

from .._input.observations import Observations
from .._likelihood.fit import LikelihoodFit
from .._likelihood.wald import Wald
from .._sample.assay import Assay
from .._sample.counts import Dispersion
from .._sample.gaps import Gaps
from .._sample.sample import Sample
from .._sample.survey import SurveyDesign
from .._tools import checks
from . import content

RESCALED_NOTE = (
    "Under a survey design, the log-likelihood and AIC are those of a pseudo-likelihood"
    " that is rescaled to the effective sample size. Compare them only between fits to"
    " the same rows and design."
)

OWN_ADJUSTMENT = "This adjustment is specific to this software."
PEARSON_TEST = (
    " The fit was checked by Pearson's test on groups of times, with no"
    " group's variance taken below 0.5."
)


def likelihood_name(name: str, data: Observations) -> str:
    """Of the log-likelihood or AIC, which under a survey are not of all subjects."""
    return name + " (rescaled)" * (data.survey is not None)


def likelihood_facts(
    data: Observations, loglik: float, aic: float | None
) -> dict[str, str]:
    values = {"Log-likelihood": loglik} | ({} if aic is None else {"AIC": aic})
    return {
        likelihood_name(name, data): content.fixed(values[name], 3) for name in values
    }


def likelihood_notes(data: Observations) -> list[str]:
    return [RESCALED_NOTE] * (data.survey is not None)


def rates_in_words(assay: Assay) -> list[str]:
    return [
        f"{rate:g}" if counts is None else f"{rate:.4g} ({counts[0]} of {counts[1]})"
        for rate, counts in zip(assay.rates, assay.counts, strict=True)
    ]


def _assay_sentence(assay: Assay) -> str:
    sensitivity, specificity = rates_in_words(assay)
    text = (
        f" Estimates were corrected for a test sensitivity of {sensitivity} and"
        f" specificity of {specificity}, by the relation of Rogan and Gladen (1978)"
    )
    if not assay.uncertain:
        return f"{text}; both were taken as known."
    return f"{text}; intervals allow for the sampling error of the validation counts."


def data_facts(data: Observations) -> dict[str, str]:
    reading = data.reading
    sample = data.sample
    survey = data.survey
    first, last = (
        content.time(value, sample.support) for value in sample.times[[0, -1]]
    )
    facts = {} if reading.formula is None else {"Formula": reading.formula}
    facts |= {
        "Event": reading.event,
        "Subjects": f"{data.nobs:,}",
        "Events": f"{data.nevents:,} ({100 * data.nevents / data.nobs:.3g}%)",
        "Time": (
            f"{reading.time}, {len(sample.times):,} distinct values from {first} to"
            f" {last}"
            if len(sample.times) > 1
            else f"{reading.time}, all at {first}"
        ),
    }
    support = sample.support
    ends = (support.lower, support.upper)
    if ends != (sample.times[0] * (len(sample.times) > 1), sample.times[-1]):
        facts["Support"] = " to ".join(content.time(end, support) for end in ends)
    facts |= dropped(data)
    if survey is not None:
        parts = ["weights"] * reading.weighted
        parts += [f"{survey.cluster_count:,} clusters"] * (survey.clusters is not None)
        parts += [f"{survey.stratum_count:,} strata"] * (survey.stratum_count > 1)
        facts["Survey design"] = ", ".join(
            [*parts, f"effective size {sample.size:,.0f}"]
        )
    if (spread := data.dispersion).is_used:
        source = "as given"
        if spread.df is not None:
            source = f"estimated on {checks.counted(spread.df, 'degree')} of freedom"
        facts["Dispersion"] = f"{spread.factor:.4g}, {source}"
    if not sample.assay.flawless:
        facts["Test"] = "sensitivity {}, specificity {}".format(
            *rates_in_words(sample.assay)
        )
    return facts


def arguments(data: Observations, **more: str | None) -> dict[str, str]:
    """For a report's settings: what the model was given beside its formula."""
    typed = [f"{name}={text!r}" for name, text in more.items() if text is not None]
    if data.reading.arguments:
        typed.append(data.reading.arguments)
    return {"Arguments": ", ".join(typed)} if typed else {}


def dropped(data: Observations) -> dict[str, str]:
    reading = data.reading
    counts = {
        "Rows dropped (missing)": reading.missing_rows,
        "Rows with no subjects": reading.empty_rows,
        "Subjects outside support": reading.outside_subjects,
    }
    return {name: f"{count:,}" for name, count in counts.items() if count}


def sampled_units(survey: SurveyDesign) -> str:
    """What the design drew, in words."""
    units = "subjects" if survey.clusters is None else "clusters"
    return units + " within strata" * (survey.stratum_count > 1)


def _design_sentence(survey: SurveyDesign) -> str:
    text = f" Variances allow for the sampling of {sampled_units(survey)}"
    if survey.clusters is not None and survey.emptied.any():
        text += ", including the clusters that hold none of the subjects analysed"
    return text + "."


def _dispersion_sentence(spread: Dispersion) -> str:
    text = f" Variances were multiplied by a dispersion of {spread.factor:.3g}"
    if spread.df is None:
        return f"{text}, taken as known."
    return (
        f"{text}, which is Pearson's statistic over its"
        f" {checks.counted(spread.df, 'degree')} of freedom (Wedderburn 1974) and at"
        " least 1, and tests and intervals allow for its error."
    )


def few_clusters(data: Observations, wald: Wald, names: list[str]) -> list[str]:
    """A sentence, if the intervals of some parameters were corrected for them."""
    if data.uncorrected and data.survey and data.survey.clusters is not None:
        return [
            "This fit was saved by an earlier release and keeps its intervals, which"
            " are too narrow where few clusters carry an effect. Fit its model again"
            " for ones that allow for that."
        ]
    if not (corrected := wald.corrected):
        return []
    dfs = [df for _, df in corrected.values()]
    shown = "; ".join(
        f"{names[place]}, {corrected[place][1]:.1f}" for place in corrected
    )
    if len(corrected) > 8:
        shown = f"from {min(dfs):.1f} to {max(dfs):.1f}"
    alone = " With about 1, a single cluster decides, and the interval is a guess."
    return [
        "Few clusters carry some effects, so their intervals and p-values use a"
        " bias-reduced variance (CR2), while the standard errors shown do not. The"
        f" effective degrees of freedom are: {shown}.{alone * (min(dfs) < 1.5)}"
    ]


def few_clusters_sentence(wald: Wald) -> str:
    """For a methods paragraph, after a space, if that correction acted."""
    return (
        " Where few clusters carried a parameter, its interval used the bias-reduced"
        " (CR2) sandwich (Bell and McCaffrey 2002) and its effective degrees of freedom"
        " (Tipton and Pustejovsky 2015). Its rescaling for weights and strata, never"
        " below the plain sandwich, is specific to this software."
    ) * bool(wald.corrected)


def likelihood_sentences(fit: LikelihoodFit) -> str:
    """The same for the adjustments of profile limits and likelihood ratios."""
    text = ""
    if (factor := fit.small_sample_factor) > 1.005:
        text += (
            " As the sample is small for a model with asymptotes, the critical"
            " value of the profile likelihood for the curve was multiplied by"
            f" {factor:.2f}. {OWN_ADJUSTMENT}"
        )
    if "working covariance" in fit.adjustments:
        text += (
            " Where a contrast rested on few effective events, its variance came from a"
            " working model with a random shift for each cluster, if that was more"
            f" cautious than the sandwich. {OWN_ADJUSTMENT}"
        )
    if "bootstrap" in fit.adjustments:
        text += (
            " Where few events were expected, a likelihood ratio's p-value came"
            " from a sequential parametric bootstrap (Besag and Clifford 1991)."
        )
    return text


def gaps_sentence(sample: Sample) -> str:
    """The same for a curve that assumes no family, if it has a wide gap."""
    return (
        " In wide gaps between examinations, the intervals were widened towards those"
        f" that assume only that the curve rises. {OWN_ADJUSTMENT}"
    ) * bool(len(Gaps.between_times(sample).starts))


def data_sentences(
    data: Observations, given: str = "", *, doubted: bool = False
) -> str:
    """The opening of a methods paragraph."""
    is_sure = data.sample.assay.flawless and not doubted
    had = "had" if is_sure else "were recorded as having"
    text = (
        f"We analysed current status data on {data.nobs:,} subjects, each examined"
        f" once, of whom {data.nevents:,} {had} the event ({data.reading.event})."
        f" Examination times were assumed independent of event times{given}."
    )
    if data.reading.missing_rows:
        text += (
            f" Rows with missing values ({data.reading.missing_rows:,}) were excluded."
        )
    if data.reading.outside_subjects:
        text += (
            " Subjects examined outside the range of interest"
            f" ({data.reading.outside_subjects:,}) were excluded."
        )
    if data.reading.weighted:
        text += " Subjects were weighted by their sampling weights."
    if data.survey is not None:
        text += _design_sentence(data.survey)
    if data.dispersion.is_used:
        text += _dispersion_sentence(data.dispersion)
    if not data.sample.assay.flawless:
        text += _assay_sentence(data.sample.assay)
    return text
