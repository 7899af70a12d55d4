"""Real tables, worked through to the sentence that a paper would print."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet

from currentstatus_models import CurrentStatusCDF, compare_groups

pytestmark = quiet


def test_methyleugenol(real):
    """The doses differed (shift test, p = 0.02), without a trend (p = 0.3).

    By day 700, dose 37 had 18 percentage points more tumours than the controls.
    """
    doses = compare_groups("tumour ~ day", real("methyl"), "dose", method="bayes")
    assert list(doses.tests["pvalue"][1:]) == pytest.approx([0.02, 0.3], rel=0.3)
    excess = doses.contrast(time=700, reference=0).iloc[0]
    assert list(excess[:3]) == pytest.approx([0.18, 0.07, 0.3], abs=0.025)


def test_hepatitis_b(real):
    """Standardised prevalence was 35% (30 to 40), and 13 points apart by sex at 30."""
    data = real("hbv_ru_1999")
    fit = CurrentStatusCDF.from_formula("pos ~ age", data, trials="tot").fit("bayes")
    population = pd.Series(1, np.arange(5, 70, 10))
    assert list(fit.standardize(population)) == pytest.approx(
        [0.35, 0.3, 0.4], abs=0.012
    )
    sexes = compare_groups("pos ~ age", data, "gender", trials="tot", method="bayes")
    gap = sexes.contrast(time=30).iloc[0]
    assert list(gap[:3]) == pytest.approx([-0.13, -0.22, -0.04], abs=0.02)


def test_turbine_wheels(real):
    """The B10 life was 1,660 hours, with a 95% lower bound of 1,390."""
    model = CurrentStatusCDF.from_formula(
        "failed ~ I(100 * hours)", real("turbine"), trials="inspected"
    )
    life = model.fit("weibull").quantile_ci(0.1, side="lower", method="profile").iloc[0]
    assert list(life) == pytest.approx([1660, 1390, np.inf], abs=5)
