"""Draw the manual's pictures again; examples/studies/paper.py draws the paper's."""

import contextlib
import os
import re
import runpy
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from currentstatus_models import CurrentStatusCDF, datasets

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)

with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
    stack.callback(os.chdir, Path.cwd())
    os.chdir(folder)
    runpy.run_path(str(DOCS.parent / "examples" / "quickstart.py"))
    shutil.copy("output/quickstart.png", IMAGES)
    for guide in sorted((DOCS / "guides").glob("*.md")):
        plt.close("all")
        exec("\n".join(BLOCK.findall(guide.read_text(encoding="utf-8"))), {})
        for number in plt.get_fignums():
            plt.figure(number).savefig(IMAGES / f"{guide.stem}_{number}.png", dpi=85)

model = CurrentStatusCDF.from_formula("seropositive ~ age", datasets.load("serosurvey"))

figure, axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
for ax, method in zip(
    axes.flat,
    ("bayes", "regression", "spline", "smle", "npmle", "weibull"),
    strict=True,
):
    model.fit(method).plot(ax=ax, label=method)
figure.savefig(IMAGES / "methods.png", dpi=75)

figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
for ax, kind in zip(axes, ("bootstrap", "posterior", "exact"), strict=True):
    model.fit().plot(ax=ax, method=kind, simultaneous=kind == "exact", points=False)
figure.savefig(IMAGES / "bands.png", dpi=75)

model.fit("exponential").plot_diagnostics().savefig(IMAGES / "diagnostics.png", dpi=85)
