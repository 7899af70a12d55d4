"""Seroprevalence and the force of infection: python serosurvey.py [file.csv].

The file needs the columns age and seropositive. The default is simulated data.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from currentstatus_models import CurrentStatusCDF, compare, datasets

output = Path("output")
output.mkdir(exist_ok=True)

data = pd.read_csv(sys.argv[1]) if len(sys.argv) > 1 else datasets.load("serosurvey")
model = CurrentStatusCDF.from_formula("seropositive ~ age", data)
smooth = model.fit("bayes")
print(smooth.summary())

print("Force of infection per year:")
print(smooth.conf_band([3, 6, 12, 24], which="hazard").round(3))

# The exponential is the catalytic model: one force of infection at all ages.
print(compare({"bayes": smooth, "catalytic": model.fit("exponential")}).summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
smooth.plot(ax=left)
smooth.plot("hazard", ax=right)
figure.savefig(output / "serosurvey.png", dpi=100)
smooth.report(output / "serosurvey.html")
