"""Reports as one HTML or Word file."""

import base64
import platform
import re
from collections.abc import Callable
from importlib import import_module, metadata
from pathlib import Path

import jinja2

from .._tools.files import StrPath, write_atomically
from .._tools.memo import Memo
from .._version import __version__
from ..exceptions import OptionError
from . import fonts, prose
from .citations import cited
from .content import Picture, SummaryContent, Table
from .look import Look
from .report_parts import Report, Request
from .sheets import Sheet

_LIBRARIES = ("numpy", "scipy", "pandas", "patsy", "statsmodels", "matplotlib")
# These facts are code, and belong with the call.
_CODED_FACTS = ("Formula", "Offset")
# Any other ending, as in "results.v2", promises no format.
_OTHER_FORMATS = re.compile(
    r"\.(pdf|e?ps|docm?|xlsx?|pptx?|od[tsp]|rtf|epub|tex|[rq]?md|rst|txt|[ct]sv|json|xml"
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


class _Page:
    """All that a report holds, in either format."""

    def __init__(self, report: Report, request: Request, look: Look) -> None:
        summary, labels = report.summary, request.labels
        self.report, self.details, self.look = report, request.details, look
        self.title = report.title if labels.title is None else labels.title
        cautions = summary.cautions
        self.warnings = list(dict.fromkeys(each.cause for each in cautions))
        self.advice = list(dict.fromkeys(str(each) for each in cautions if each.advice))
        self.facts = _facts(summary, labels.x)
        self.methods = (
            f"{summary.opening} {_in_words(summary.account, summary)} The analysis used"
            f" the Python package currentstatus_models, version {__version__}."
        )
        self.settings = {
            name: summary.facts[name] for name in _CODED_FACTS if name in summary.facts
        } | summary.settings
        self.references = cited(self.methods)
        self.versions = {
            "currentstatus_models": __version__,
            "Python": platform.python_version(),
            **{name: metadata.version(name) for name in _LIBRARIES},
        }
        self.missing: set[str] = set()
        self._sheets = Memo()

    def image(self, picture: Picture) -> bytes:
        if picture.labels.is_time and self.look.is_logarithmic:
            return Sheet(picture).draw(picture, self.missing, self.look)
        kind = picture.caption, picture.labels, picture.panels
        sheet = self._sheets.get("latest", lambda: Sheet(picture), kind)
        return sheet.draw(picture, self.missing, Look())

    def caption(self, picture: Picture) -> str:
        if not (picture.labels.is_time and self.look.is_logarithmic):
            return picture.caption
        zero = ", with 0 before the break" * self.look.has_zero
        return f"{picture.caption} The horizontal axis is logarithmic{zero}."

    def write_html(self, path: StrPath) -> None:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        text = environment.get_template("report.html").render(
            **vars(self),
            caption=self.caption,
            encode=lambda picture: base64.b64encode(self.image(picture)).decode(),
        )
        write_atomically(path, text.encode())

    def write_word(self, path: StrPath) -> None:
        from .word import WordFile

        file, report = WordFile(self.title), self.report

        def add(parts: list[Picture | Table]) -> None:
            for part in parts:
                if isinstance(part, Table):
                    file.table(part)
                else:
                    file.figure(self.image(part), part.title, self.caption(part))

        file.write("Title", self.title)
        file.write("Normal", " ".join(report.finding))
        file.write("Heading 1", *["Warnings"] * bool(self.warnings))
        file.write("List Bullet", *self.warnings)
        file.write("Heading 1", "Results")
        add(report.main)
        file.write("Note", *report.notes)
        file.write("Heading 1", "Methods")
        file.write("Normal", self.methods)
        file.write("Heading 2", *["References"] * bool(self.references))
        file.write("Note", *self.references)
        if self.details:
            file.write("Heading 1", "Appendix")
            file.write("Heading 2", "Data and model")
            file.facts(self.facts.items())
            add(report.appendix)
            file.write("Heading 1", "To reproduce the analysis")
            file.facts([*self.settings.items(), *self.versions.items()])
            file.write("Heading 2", *["Advice to the analyst"] * bool(self.advice))
            file.write("List Bullet", *self.advice)
        file.save(path)


def report_writer(path: StrPath) -> Callable[[Report, Request, Look], None]:
    """Any refusal of the format comes here, before a report's long work."""
    if _OTHER_FORMATS.fullmatch(suffix := Path(path).suffix):
        html, word = (Path(path).with_suffix(end).name for end in (".html", ".docx"))
        raise OptionError(
            f"A report is an HTML or a Word file, so its name cannot end in {suffix}."
            f" Write it to {html!r} or {word!r}. A browser or Word can print that file"
            " to PDF."
        )
    if is_word := suffix.lower() == ".docx":
        import_module(".word", __package__)

    def write(report: Report, request: Request, look: Look) -> None:
        page = _Page(report, request, look)
        (page.write_word if is_word else page.write_html)(path)
        fonts.warn_of(page.missing)

    return write
