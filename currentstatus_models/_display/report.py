"""Self-contained HTML reports."""

import base64
import platform
import re
from importlib import metadata
from pathlib import Path

import jinja2

from .._tools.files import StrPath, write_atomically
from .._tools.memo import Memo
from .._version import __version__
from ..exceptions import OptionError
from . import fonts, prose
from .citations import REFERENCES
from .content import Picture, SummaryContent
from .report_parts import Report, Request
from .sheets import Sheet

_LIBRARIES = ("numpy", "scipy", "pandas", "patsy", "statsmodels", "matplotlib")
# These facts are code, and belong with the call.
_CODED_FACTS = ("Formula", "Offset")
# Any other ending, as in "results.v2", promises no format.
_OTHER_FORMATS = re.compile(
    r"\.(pdf|e?ps|docx?|xlsx?|pptx?|od[tsp]|rtf|epub|tex|[rq]?md|rst|txt|[ct]sv|json|xml"
    r"|ipynb|png|jpe?g|gif|tiff?|bmp|webp|svg|zip|gz|csfit)",
    re.IGNORECASE,
)


def _in_words(text: str, summary: SummaryContent) -> str:
    for label in sorted(set(summary.candidates), key=len, reverse=True):
        text = text.replace(label, prose.settings_in_words(label))
    return text


def _facts(summary: SummaryContent, time: str | None) -> dict[str, str]:
    facts = {
        name: text for name, text in summary.facts.items() if name not in _CODED_FACTS
    }
    for name in facts.keys() - {"Event", "Time", "Groups"}:
        facts[name] = _in_words(facts[name], summary)
        if facts[name] in ("-inf", "inf"):
            facts[name] = "none, as the curve rules out an observed status"
    if time is not None and "Time" in facts:
        facts["Time"] = f"{time}, {facts['Time'].rpartition(', ')[2]}"
    return facts


def write_report(path: StrPath, report: Report, request: Request) -> None:
    if _OTHER_FORMATS.fullmatch(suffix := Path(path).suffix):
        raise OptionError(
            f"A report is an HTML file, so its name cannot end in {suffix}. Write it to"
            f" {Path(path).with_suffix('.html').name!r}. A browser can print that file"
            " to PDF, and a word processor can open it."
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    versions = {
        "currentstatus_models": __version__,
        "Python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }
    summary = report.summary
    coded = {
        name: summary.facts[name] for name in _CODED_FACTS if name in summary.facts
    }
    missing: set[str] = set()
    sheets = Memo()

    def encode(picture: Picture) -> str:
        kind = picture.caption, picture.labels, picture.panels
        sheet = sheets.get("latest", lambda: Sheet(picture), kind)
        return base64.b64encode(sheet.draw(picture, missing)).decode()

    page = environment.get_template("report.html").render(
        report=report,
        title=report.title if request.labels.title is None else request.labels.title,
        details=request.details,
        warnings=list(dict.fromkeys(caution.cause for caution in summary.cautions)),
        advice=list(
            dict.fromkeys(str(each) for each in summary.cautions if each.advice)
        ),
        facts=_facts(summary, request.labels.x),
        methods=f"{summary.opening} {_in_words(summary.account, summary)}",
        settings=coded | summary.settings,
        encode=encode,
        references=sorted({REFERENCES[key] for key in summary.citations}),
        versions=versions,
    )
    write_atomically(path, page.encode())
    fonts.warn_of(missing)
