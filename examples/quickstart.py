"""Fit the bundled (simulated) serosurvey, print the summary and save a plot."""

from pathlib import Path

import matplotlib.pyplot as plt

from currentstatus_models import CurrentStatusCDF, datasets

output = Path("output")
output.mkdir(exist_ok=True)

model = CurrentStatusCDF.from_formula("seropositive ~ age", datasets.load("serosurvey"))
result = model.fit()
print(result.summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
labels = {"xlabel": "Age (years)", "ylabel": "Seroprevalence"}
result.plot(ax=left, title="fit(): Brunel and Comte", **labels)
model.fit("bayes").plot(ax=right, title='fit("bayes"): a smooth curve', **labels)
figure.savefig(output / "quickstart.png", dpi=100)
print(f"\nThe plot is in {output / 'quickstart.png'}")
