"""The description of the data, shared by all summaries."""

from .._input.observations import Observations
from .._sample.survey import SurveyDesign
from . import content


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
        ),
    }
    if (sample.support.lower, sample.support.upper) != (
        sample.times[0],
        sample.times[-1],
    ):
        facts["Support"] = " to ".join(
            content.time(end, sample.support)
            for end in (sample.support.lower, sample.support.upper)
        )
    facts |= dropped(data)
    if survey is not None:
        parts = ["weights"] * reading.weighted
        parts += [f"{survey.cluster_count:,} clusters"] * (survey.clusters is not None)
        parts += [f"{survey.stratum_count:,} strata"] * (survey.stratum_count > 1)
        facts["Survey design"] = ", ".join(
            [*parts, f"effective size {sample.size:,.0f}"]
        )
    if not sample.assay.perfect:
        facts["Test"] = (
            f"sensitivity {sample.assay.sensitivity:g}, specificity"
            f" {sample.assay.specificity:g}"
        )
    return facts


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


def data_sentences(data: Observations, given: str = "") -> str:
    """The opening of a methods paragraph."""
    had = "had" if data.sample.assay.perfect else "were recorded as having"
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
    assay = data.sample.assay
    if not assay.perfect:
        text += (
            f" Estimates were corrected for a test sensitivity of {assay.sensitivity:g}"
            f" and specificity of {assay.specificity:g}, both taken as known."
        )
    return text
