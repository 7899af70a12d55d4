"""A statsmodels Summary in which users' text stays text."""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from .._tools.files import StrPath
from ..exceptions import OptionError
from .content import SummaryContent, Table

_WIDTH = 78
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    # After a line break, these would be read as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
    "\u2212": "$-$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho"
    " - sigma tau upsilon phi chi psi omega"
)
_LATEX |= {
    chr(0x3B1 + place): f"$\\{name}$"
    for place, name in enumerate(_GREEK.split())
    if name != "-"
}
# The middle of each pair that TeX would set as one sign, such as a dash or a quote.
_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=')(?=')|(?<=,)(?=,)|(?<=[`!?])(?=`)")
_PLAIN_NUMBER = re.compile(r"-|[+-]?(inf|[\d.]+(e[+-]?\d+)?)")


def _one_line(text: str) -> str:
    return " ".join(
        "".join(sign if sign.isprintable() else " " for sign in text).split()
    )


def _latex(text: str) -> str:
    escaped = "".join(
        _LATEX.get(sign, sign) for sign in unicodedata.normalize("NFC", _one_line(text))
    )
    return _LIGATURE.sub("{}", escaped)


def _spreadsheet(text: str) -> str:
    """A leading quote stops a spreadsheet from running the cell as a formula."""
    is_risky = text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if is_risky and not _PLAIN_NUMBER.fullmatch(text) else text


def _html(text: str) -> str:
    """A notebook would typeset the text between two dollar signs."""
    return html.escape(text).replace("$", "<span>$</span>")


def _csv(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(map(_spreadsheet, row) for row in rows)
    return text.getvalue()


class _EscapedTable(SimpleTable):  # type: ignore[misc]
    """A table of a summary; one without headers is a list of facts."""

    def __init__(self, table: Table) -> None:
        super().__init__(table.rows, headers=table.headers or None, title=table.title)
        self.content = table

    def __reduce__(self) -> tuple[type, tuple[Table]]:
        return type(self), (self.content,)

    def _all_rows(self) -> list[list[str]]:
        table = self.content
        return [table.headers, *table.rows] if table.headers else table.rows

    def as_text(self) -> str:
        table = self.content
        rows = [list(map(_one_line, row)) for row in self._all_rows()]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        if not table.headers:
            indent = widths[0] + 3
            lines = [
                textwrap.fill(
                    value,
                    _WIDTH,
                    initial_indent=f"{key}:".ljust(indent),
                    subsequent_indent=" " * indent,
                )
                for key, value in rows
            ]
            return "\n".join(
                [table.title.center(_WIDTH).rstrip(), "=" * _WIDTH, *lines]
            )
        gap = max(2, (_WIDTH - sum(widths)) // (len(widths) - 1))
        widths[0] += max(0, _WIDTH - sum(widths) - gap * (len(widths) - 1))
        head, *body = [
            (" " * gap).join(
                [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
            )
            for row in rows
        ]
        rule = "-" * len(head)
        return "\n".join([table.title, rule, head, rule, *map(str.rstrip, body)])

    def as_html(self) -> str:
        table = self.content

        def row(cells: list[str], tag: str) -> str:
            side = "right" if table.headers else "left"
            first, *others = map(_html, cells)
            rest = "".join(
                f'<{tag} style="text-align:{side}">{cell}</{tag}>' for cell in others
            )
            return f'<tr><th style="text-align:left">{first}</th>{rest}</tr>'

        head = f"<thead>{row(table.headers, 'th')}</thead>" if table.headers else ""
        body = "\n".join(row(cells, "td") for cells in table.rows)
        return (
            '<table class="simpletable">\n'
            f"<caption>{html.escape(table.title)}</caption>\n"
            f"{head}<tbody>\n{body}\n</tbody>\n</table>"
        )

    def _repr_html_(self) -> str:
        return self.as_html()

    def as_latex_tabular(self, center: bool = True) -> str:
        table = self.content
        count = len(table.rows[0])
        columns = "l" + "r" * (count - 1) if table.headers else r"lp{0.6\linewidth}"
        head, *body = (
            " & ".join(map(_latex, row)) + r" \\"
            for row in [table.headers, *table.rows]
        )
        lines = [
            rf"\begin{{tabular}}{{{columns}}}",
            rf"\multicolumn{{{count}}}{{l}}{{\textbf{{{_latex(table.title)}}}}} \\",
            r"\hline",
            *([head, r"\hline"] if table.headers else []),
            *body,
            r"\hline",
            r"\end{tabular}",
        ]
        return "\n".join(
            [r"\begin{center}\small", *lines, r"\end{center}"] if center else lines
        )

    def as_csv(self) -> str:
        rows = [[self.content.title], *self._all_rows()]
        return _csv([cell.replace("\r", " ") for cell in row] for row in rows)


class EscapedSummary(Summary):  # type: ignore[misc]
    """statsmodels' own neither escapes HTML nor quotes CSV."""

    def __init__(self, content: SummaryContent) -> None:
        super().__init__()
        facts = Table(content.title, [], [list(fact) for fact in content.facts.items()])
        tables = [facts] * bool(content.facts) + content.tables
        self.tables = list(map(_EscapedTable, tables))
        notes = [*(f"Warning: {text}" for text in content.cautions), *content.notes]
        lines = [f"[{place}] {_one_line(note)}" for place, note in enumerate(notes, 1)]
        self.extra_txt = "\n".join(["Notes:", *lines]) if notes else None

    def _notes(self) -> list[str]:
        return list((self.extra_txt or "").splitlines())

    def as_text(self) -> str:
        notes = [
            textwrap.fill(note, _WIDTH, subsequent_indent="    ")
            for note in self._notes()
        ]
        tables = "\n\n".join(table.as_text() for table in self.tables)
        return "\n".join([tables, "=" * _WIDTH, *notes])

    def as_html(self) -> str:
        tables = [table.as_html() for table in self.tables]
        notes = "<br>\n".join(map(_html, self._notes()))
        return "\n".join([*tables, f"<p>{notes}</p>"])

    def as_latex(self) -> str:
        tables = [table.as_latex_tabular() for table in self.tables]
        notes = [rf"\noindent {_latex(note)}" for note in self._notes()]
        return "\n\n".join([*tables, *notes])

    def as_csv(self) -> str:
        tables = [table.as_csv() for table in self.tables]
        return "\n".join([*tables, _csv([note] for note in self._notes())])

    def to_docx(self, path: StrPath) -> None:
        """Write the tables and notes as a Word file. It needs the extra "word".

        Parameters
        ----------
        path : str or path-like
            The file to write, ending in ".docx". An existing one is replaced, unless it
            is read-only.
        """
        if Path(path).suffix.lower() != ".docx":
            raise OptionError(
                f"Word needs a name that ends in .docx; got {Path(path).name!r}."
            )
        from .word import WordFile

        file = WordFile(self.tables[0].content.title)
        for table in self.tables:
            file.table(table.content)
        file.write("Note", *self._notes()[1:])
        file.save(path)

    def __repr__(self) -> str:
        return self.as_text()
