"""How far binning the times moves a fit, relative to that fit's own error."""

from unittest.mock import patch

import numpy as np
import pandas as pd
from common import by_cell, generator, model_of, options, publish, run, with_errors

from currentstatus_models import datasets
from currentstatus_models._sample.sample import Sample

CASES = {
    "spline, n = 1,000": (1000, {"method": "spline"}),
    "spline, n = 20,000": (20_000, {"method": "spline"}),
    "default, n = 100,000": (100_000, {}),
    "piecewise, n = 100,000": (100_000, {"basis": "piecewise"}),
    "wavelet, n = 100,000": (100_000, {"basis": "wavelet", "max_dim": 64}),
}


def binning(case, law, index):
    n, keywords = CASES[case]
    data = datasets.simulate(law, n, generator("binning", law, n, index))
    binned = model_of(data).fit(**keywords).fittedvalues
    # Binning has no public switch, so give every time a bin of its own.
    with patch.object(
        Sample, "bin_starts", lambda sample, *_: np.arange(len(sample.times))
    ):
        whole = model_of(data).fit(**keywords).fittedvalues
    return {
        "moved": np.mean((binned - whole) ** 2),
        "error": np.mean((whole - datasets.scenario(law).cdf(data["time"])) ** 2),
    }


if __name__ == "__main__":
    settings = options(__doc__, samples=10)
    results = run(
        binning,
        [
            {"case": case, "law": law}
            for case in CASES
            for law in ("model3", "two_waves", "skewed")
        ],
        settings,
    )
    shares = by_cell(
        pd.DataFrame(
            {
                "share": 100
                * np.sqrt(
                    results["moved"] / by_cell(results)["error"].transform("mean")
                )
            }
        )
    )
    publish(
        "speed",
        "binning",
        with_errors(shares.mean(), shares.sem(), 2)["share"]
        .unstack("law")
        .loc[list(CASES)],
        settings,
    )
