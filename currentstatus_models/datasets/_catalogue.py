"""Loading and simulating data sets."""

from importlib import resources

import numpy as np
import pandas as pd

from .._tools import checks
from .._tools.aliases import Seed
from ._scenarios import SCENARIOS, Scenario

_COLUMNS = {
    **{
        f"model{number}": (
            f"Model {number} of Brunel and Comte (2009): 500 subjects, with time and"
            " status."
        )
        for number in range(1, 6)
    },
    "serosurvey": "A serosurvey of 1,000 people, with age in years and seropositive.",
    "inspection": (
        "Parts inspected once for cracks, grouped by hours in service, with the numbers"
        " inspected and cracked."
    ),
    "tumor_study": (
        "400 animals in two arms, with arm, dose, sex, weight in grams, the day of"
        " examination and tumor. Hazards are proportional, with log ratios of 0.4 per"
        " unit of dose, 0.5 for males and 0 for weight."
    ),
    "weaning_survey": (
        "1,200 children in 60 villages of two regions, with sampling weight, age in"
        " months and whether they are still breastfeeding. Urban children wean earlier"
        " and are oversampled; true_cdf is that of the whole population."
    ),
    "two_surveys": (
        "Two serosurveys, in 2000 and 2015, grouped by year and age, with the numbers"
        " tested and positive. The force of infection fell from 0.08 to 0.02 a year in"
        " 1995; true_cdf is the true prevalence in each row."
    ),
    "bioassay": (
        "Two compounds at six doses each and a control, in three tanks of 20 animals,"
        " with compound, dose in mg/L, exposed and dead. The responders' LC50 is 4 for"
        " A and 10 for B, and 10% die of other causes."
    ),
    "village_survey": (
        "A serosurvey of children in 24 villages of unequal size, with village, whether"
        " it has piped water, sex, age in years and seropositive. Hazards are"
        " proportional, with log ratios of -0.7 for piped water and 0 for sex, and a"
        " normal effect of the village with standard deviation 0.8."
    ),
}


def names() -> list[str]:
    """List the bundled data sets.

    Returns
    -------
    list of str
        The names that `load` and `describe` take.
    """
    return list(_COLUMNS)


def describe(name: str) -> str:
    """Say what a bundled data set holds, and how it was simulated.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    str
        A paragraph.
    """
    return (
        f"Simulated data. {_COLUMNS[checks.choice('name', name, _COLUMNS)]}"
        f" Distributions: {SCENARIOS[name].description}."
    )


def load(name: str) -> pd.DataFrame:
    """Read a bundled data set. All of them are simulated.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    DataFrame
        Its column ``true_cdf`` is the true F at each row.
    """
    with (
        resources.files(__package__)
        / "data"
        / f"{checks.choice('name', name, _COLUMNS)}.csv"
    ).open("rb") as file:
        return pd.read_csv(file)


def scenario(name: str) -> Scenario:
    """Get a named simulation scenario.

    Parameters
    ----------
    name : str
        "model1" to "model5", "two_waves", "plateau", "jump", "steep", "skewed",
        "whole_years", "rare", or the name of a bundled data set.

    Returns
    -------
    Scenario
        Its ``cdf`` is the true F.
    """
    return SCENARIOS[checks.choice("name", name, SCENARIOS)]


def simulate(name: str, n: int, rng: Seed = None) -> pd.DataFrame:
    """Draw current status data from a known distribution.

    Parameters
    ----------
    name : str
        As for `scenario`.
    n : int
        The number of subjects.
    rng : int, Generator or None
        The seed.

    Returns
    -------
    DataFrame
        Columns ``time`` and ``status``.
    """
    distribution, size = scenario(name), checks.whole_number("n", n, 1, 10**9)
    generator = np.random.default_rng(rng)
    times = distribution.examination_quantile(generator.random(size))
    return pd.DataFrame(
        {
            "time": times,
            "status": (generator.random(size) < distribution.cdf(times)).astype(
                np.int64
            ),
        }
    )
