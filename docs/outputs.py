"""Run the front page, the quickstart and the guides, and write in what they print.

Each block of code is followed by its output, as a text block. A sentence for a paper is
left out of that, as the page quotes it.
"""

import contextlib
import io
import os
import re
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS / "index.md", DOCS / "quickstart.md", *sorted(DOCS.glob("guides/*.md"))]
STEP = re.compile(r"(?ms)^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")


def quotes(text):
    found = re.findall(r"(?m)(?:^> .*\n)+", text)
    return [" ".join(quote.replace("> ", "").split()) for quote in found]


def run(text):
    """What each block prints but for the quoted sentences, and then those sentences."""
    names, outputs, sentences = {}, [], []
    quoted = {NUMBER.sub("#", quote) for quote in quotes(text)}
    for code, _ in STEP.findall(text):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        outputs.append("")
        for line in printed.getvalue().splitlines():
            if NUMBER.sub("#", line) in quoted:
                sentences.append(line)
            else:
                outputs[-1] += f"{line.rstrip()}\n"
    return outputs, sentences


def with_outputs(text):
    outputs = iter(run(text)[0])

    def step(found):
        output = next(outputs)
        return f"```python\n{found[1]}```\n" + f"\n```text\n{output}```\n" * bool(
            output
        )

    return STEP.sub(step, text)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in PAGES:
            page.write_text(with_outputs(page.read_text(encoding="utf-8")), "utf-8")
        os.chdir(DOCS)
