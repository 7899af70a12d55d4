"""Controls, stages and Arrow tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    DataError,
    EstimationError,
    NonPositiveTimeWarning,
)

from .input_tables import assert_same_regression, cohort, curve, regress, summary_of

DATA = cohort()
STAGES = DATA.assign(
    y=np.where(DATA["y"], np.where(DATA["flag"], "II", "III "), "I"),
)


def bioassay(controls):
    return {"dose": [0, 1, 2, 3, 4, 5], "dead": [controls, 9, 17, 30, 44, 49]}


@pytest.mark.parametrize(
    "fit",
    [
        lambda data: CurrentStatusCDF.from_formula("dead ~ dose", data, trials=50).fit(
            "weibull"
        ),
        lambda data: CurrentStatusRegression.from_formula(
            "dead ~ 1", data, time="dose", trials=50, model="aft"
        ).fit(),
    ],
)
def test_events_among_controls_name_their_option(fit):
    with pytest.warns(NonPositiveTimeWarning, match=r'floor="estimate".*specificity='):
        fit(bioassay(4))
    with pytest.raises(EstimationError, match=r'floor="estimate".*specificity='):
        fit(bioassay(10))
    treated = {name: values[1:] for name, values in bioassay(0).items()}
    assert fit(bioassay(0)).llf == pytest.approx(fit(treated).llf)


def test_the_logarithm_of_the_controls_dose_names_it_too():
    with pytest.raises(DataError, match="specificity="):
        curve("dead ~ np.log(dose)", bioassay(4), trials=50)


@pytest.mark.parametrize("kind", [list, tuple, set, np.array])
def test_several_labels_can_mark_the_event(kind):
    result = regress("x", STAGES, event=kind(["II", "III"]))
    assert_same_regression(result, regress("x", DATA))
    assert "II or III" in summary_of(result)


@pytest.mark.parametrize(
    ("data", "event", "message"),
    [
        (STAGES, ["II", "lll"], "names 'lll'"),
        (STAGES, [], "list of such labels"),
        (STAGES, [["II"]], "list of such labels"),
        (STAGES.assign(y=STAGES["y"].mask(DATA.index < 2, "?")), ["II"], "neither"),
    ],
)
def test_a_list_of_labels_hides_no_mistake(data, event, message):
    with pytest.raises(DataError, match=message):
        curve("y ~ age", data, event=event)


def test_an_arrow_table_is_a_frame():
    arrow = pytest.importorskip("pyarrow")
    data = DATA.assign(site=pd.Categorical(DATA["site"], ["west", "east", "north"]))
    table = arrow.Table.from_pandas(data.set_index("age"))
    result = regress("x + site", table)
    assert_same_regression(result, regress("x + site", data))
    arrays = CurrentStatusRegression(table["y"], table.select(["x"]), table["age"])
    assert_same_regression(arrays.fit("parametric"), regress("x", data))
    catalytic = CatalyticModel.from_formula("y ~ age", table).fit()
    for fit in (result, catalytic, curve("y ~ age", table)):
        for rows in (table, table.to_batches()[0]):
            assert_allclose(fit.predict(rows), fit.fittedvalues)


def test_a_query_is_not_told_to_drop_rows():
    advice = ", or set them to NaN to have those rows dropped"
    with pytest.raises(DataError, match=f"'x{advice}'.*Correct them.$"):
        curve("y ~ age", DATA).cdf([f"x{advice}"])
