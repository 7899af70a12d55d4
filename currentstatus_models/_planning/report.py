"""The report of a plan."""

from dataclasses import replace
from functools import partial

from .._display import prose
from .._display.content import Labels, Picture, Table
from .._display.look import Look
from .._display.report_parts import Report
from .plots import plot_sizes
from .summary import Proposal


def _capitalised(table: Table) -> Table:
    return replace(
        table, headers=[header[0].upper() + header[1:] for header in table.headers]
    )


def plan_report(proposal: Proposal) -> Report:
    summary = proposal.summary()
    name = "Power" if proposal.forecast.groups > 1 else "Precision"
    picture = Picture(
        f"{name} against size",
        "Calculated under the stated assumptions.",
        partial(plot_sizes, proposal, look=Look()),
        Labels(),
    )
    return Report(
        title=summary.title,
        finding=[*proposal.paragraph, *prose.caveat(summary.cautions)],
        main=[picture, *map(_capitalised, summary.tables)],
        summary=summary,
        notes=summary.notes,
    )
