"""What is said of a floor and a ceiling."""

import numpy as np

from .._likelihood.asymptotes import NAMES, Asymptotes, FittedAsymptotes
from .._sample.assay import Assay
from .._tools.aliases import Floats
from . import content
from .content import Table
from .prose import Style, Wording
from .tables import disagreement_notes, limit_headers

BELOW_FLOOR = "not reached, as below the floor"


def mended_by(asymptotes: Asymptotes, names: list[str]) -> tuple[str, str]:
    """The cause and the advice, where estimating these would mend a misfit."""
    verbs = {"floor": "starts from", "ceiling": "levels off at"}
    shape = " and ".join(
        f"{verbs[name]} {getattr(asymptotes, name):.1%}" for name in names
    )
    options = " and ".join(f'{name}="estimate"' for name in names)
    return (
        f"A curve with a {' and a '.join(names)}, which {shape}, fits them.",
        f"Pass {options}.",
    )


def responders_note(asymptotes: Asymptotes, assay: Assay) -> str:
    others = [
        "who have the event from the start, or from other causes"
    ] * asymptotes.has_floor
    others += ["who never have the event"] * asymptotes.has_ceiling
    text = f"Responders are all subjects except those {', and those '.join(others)}."
    if asymptotes.estimated and assay.flawless:
        errors = {"floor": "false positives", "ceiling": "missed events"}
        names = asymptotes.estimated
        text += (
            f" Any {' and '.join(errors[name] for name in names)} in the recording"
            f" would look like the {' and the '.join(names)}."
        )
    return text


def asymptotes_table(fitted: FittedAsymptotes, alpha: float) -> list[Table]:
    rows = [
        [name, *map(content.number, ends), content.pvalue(fitted.test(name).pvalue)]
        for name, ends in zip(NAMES, fitted.limits(alpha), strict=True)
        if name in fitted.asymptotes.estimated
    ]
    headers = ["asymptote", "estimate", *limit_headers(alpha), "p, if there is none"]
    return [Table("Asymptotes", headers, rows)] if rows else []


def asymptote_sentences(fitted: FittedAsymptotes, wording: Wording) -> list[str]:
    """For the finding of a report."""
    sentences, limits = [], fitted.limits(wording.alpha)
    for each in fitted.asymptotes.extra_parameters():
        ends = limits[NAMES.index(each.words)]
        style, is_floor = Style.of_proportions(ends), each.words == "floor"
        proportion = style.number(ends[0])
        if not each.fitted:
            verb = "start from" if is_floor else "level off at"
            sentences.append(f"The curve was taken to {verb} {proportion}.")
        elif is_floor and ends[1] <= 0:
            sentences.append(
                "The data do not show that any have the event from the start or from"
                f" other causes; that proportion is put at {proportion}"
                f" {wording.bracket(style, ends)}."
            )
        elif is_floor:
            sentences.append(
                f"An estimated {proportion} have the event from the start or from other"
                f" causes {wording.bracket(style, ends)}."
            )
        elif ends[2] >= 1:
            sentences.append(
                "The data do not show that the curve levels off below 100%; its ceiling"
                f" is put at {proportion} {wording.bracket(style, ends)}."
            )
        else:
            sentences.append(
                f"The curve levels off at {proportion} {wording.bracket(style, ends)},"
                " so by this model the rest never have the event."
            )
    return sentences


def half_of_everyone(
    median: Floats, wording: Wording, whom: str = "all subjects"
) -> str:
    """`median` is infinite if the curve does not pass a half."""
    if not np.isinf(median[0]):
        return wording.median(median, whom)
    side = "stays below" if median[0] > 0 else "starts above"
    return f"The curve {side} a half, so the median of {whom} is not reached."


def asymptote_notes(fitted: FittedAsymptotes, alpha: float) -> list[str]:
    """Why the test of an estimated floor or ceiling disagrees with its interval."""
    names = fitted.asymptotes.estimated
    rows = [NAMES.index(name) for name in names]
    return disagreement_notes(
        [f"the {name}" for name in names],
        np.array([fitted.test(name).pvalue for name in names]),
        fitted.limits(alpha)[rows, 1:].T,
        np.array(rows, dtype=float),
        alpha,
        "The test is one-sided, as the value that it tests lies on a bound, while the"
        " interval is two-sided, and is widened in a small sample.",
    )
