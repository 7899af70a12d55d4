"""Every public table goes through every method, with no numpy warning."""

import numpy as np
import pytest
from helpers import METHODS, assert_band, assert_cdf, grid, quiet

from currentstatus_models import CurrentStatusCDF

pytestmark = quiet

TABLES = {
    "breastfeeding_myanmar": ("child_bfyest ~ calc_age_months", {"event": 0}, 153, 45),
    "hbv_ru_1999": ("pos ~ age", {"trials": "tot"}, 1000, 223),
    "hepatitisA": ("freq1 ~ t", {"trials": "freq2"}, 850, 597),
    "hepatitisA_individual": ("testPos ~ age", {}, 850, 597),
    "menarche": ("Menarche ~ Age", {"trials": "Total"}, 3918, 2308),
    "mice": ("I(l == 0) ~ np.where(l == 0, u, l)", {}, 144, 62),
    "mumps_uk_1986_1987": ("pos ~ age", {"trials": "tot"}, 8179, 6640),
    "parvob19_be_2001_2003": ("seropositive ~ age", {}, 3080, 2035),
    "rats_pbb": ("tumor ~ survtime", {}, 319, 77),
    "rubella": ("freq1 ~ t", {"trials": "freq2"}, 230, 181),
    "tb_nl_1966_1973": ("pos ~ age", {"trials": "tot"}, 3_424_399, 46_022),
    "turbine": ("failed ~ hours", {"trials": "inspected"}, 432, 106),
    "yelloweye_rockfish": ("maturity ~ age", {"event": "Mature"}, 148, 118),
}


def model_of(real, name):
    formula, options, *_ = TABLES[name]
    return CurrentStatusCDF.from_formula(formula, real(name), **options)


@pytest.mark.parametrize("name", TABLES)
def test_every_method(real, name):
    model = model_of(real, name)
    for method in METHODS:
        result = model.fit(method, reps=50)
        assert (result.nobs, result.nevents) == TABLES[name][2:]
        assert_cdf(result.cdf(grid(result, 2001)))
        assert_band(result.conf_band())
        assert f"{result.nobs:,}" in str(result.summary())
        assert result.plot().axes[0].lines


def test_the_median_age_at_menarche_is_13(real):
    model = model_of(real, "menarche")
    assert np.allclose(
        [
            model.fit(method).quantile(0.5)
            for method in ("regression", "spline", "smle", "normal")
        ],
        13,
        atol=0.1,
    )


def test_low_prevalence_is_readable(real):
    result = model_of(real, "tb_nl_1966_1973").fit()
    assert result.plot().axes[0].get_ylim()[1] < 0.06
    assert all(
        len(row[1].lstrip("0.")) >= 2 for row in result.summary().tables[1].data[1:]
    )
