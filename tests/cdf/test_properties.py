"""What must hold for every valid table."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import (
    BASES,
    METHODS,
    NONPARAMETRIC,
    assert_band,
    assert_cdf,
    assert_same_fit,
    grid,
    quiet,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from currentstatus_models import CurrentStatusCDF, EstimationError

pytestmark = quiet
WHOLE_TIMES = st.integers(-5, 80)


@st.composite
def tables(draw, most_trials=12, times=WHOLE_TIMES):
    times = draw(st.lists(times, min_size=2, max_size=25, unique=True))
    trials = [draw(st.integers(1, most_trials)) for _ in times]
    events = [draw(st.integers(0, size)) for size in trials]
    if draw(st.booleans()):
        # Most real tables rise with time.
        times, order = sorted(times), np.argsort(np.divide(events, trials))
        events, trials = np.take(events, order), np.take(trials, order)
    return pd.DataFrame({"time": times, "events": events, "trials": trials})


awkward_tables = st.one_of(
    tables(),
    tables(most_trials=1),
    tables(most_trials=10**9),
    tables(times=st.integers(-60, 60).map(lambda power: 1.3**power)),
    tables(times=st.integers(0, 999).map(lambda step: 1e9 + step / 8)),
    tables(times=st.integers(1, 999).map(lambda step: step * 1e-12)),
)


def grouped(table, **options):
    return CurrentStatusCDF.from_formula(
        "events ~ time", table, trials="trials", **options
    )


@pytest.mark.parametrize("method", METHODS)
@given(
    table=awkward_tables,
    assay=st.sampled_from([(1, 1), (1, 1), (0.9, 0.95)]),
    weighted=st.sampled_from([False, False, True]),
)
def test_every_method_gives_a_cdf_or_a_clear_error(method, table, assay, weighted):
    weights = 1.0 + np.arange(len(table)) % 3 if weighted else None
    try:
        result = grouped(
            table, sensitivity=assay[0], specificity=assay[1], survey_weights=weights
        ).fit(method, reps=40)
    except EstimationError as error:
        assert method not in NONPARAMETRIC
        assert "positive times" in str(error)
        return
    times = np.union1d(grid(result), table["time"])
    assert_cdf(result.cdf(times))
    assert_band(result.conf_band(times))
    assert_band(result.conf_band(times, simultaneous=True))
    assert "nan" not in str(result.summary()).split()
    mean = (
        result.restricted_mean()
        if result.support[1] > result._estimate.trace[0]
        else None
    )
    assert mean is None or mean["lower"] <= mean["estimate"] <= mean["upper"]


@pytest.mark.parametrize("basis", BASES)
@given(table=awkward_tables, method=st.sampled_from(["regression", "quotient"]))
def test_every_basis_gives_a_cdf(basis, table, method):
    result = grouped(table).fit(method, basis=basis)
    assert_cdf(result.cdf(grid(result, 5001)))


@given(
    table=awkward_tables,
    method=st.sampled_from(["exact", "likelihood_ratio", "bootstrap"]),
)
def test_bands_widen_as_alpha_falls(table, method):
    result = grouped(table).fit("npmle", reps=40)
    for simultaneous in {False, method != "likelihood_ratio"}:
        bands = [
            result.conf_band(alpha=alpha, method=method, simultaneous=simultaneous)
            for alpha in (0.5, 0.1, 0.05, 0.001)
        ]
        for narrow, wide in pairwise(bands):
            assert_band(narrow)
            assert np.all(wide["lower"] <= narrow["lower"] + 1e-12)
            assert np.all(wide["upper"] >= narrow["upper"] - 1e-12)


@given(
    table=tables(times=st.integers(1, 80)),
    method=st.sampled_from(METHODS),
    seed=st.integers(0, 99),
)
def test_order_and_grouping_do_not_matter(table, method, seed):
    counts = np.concatenate([table["events"], table["trials"] - table["events"]])
    weighted = pd.DataFrame(
        {
            "time": np.tile(table["time"], 2),
            "status": np.repeat([1, 0], len(table)),
            "count": counts,
        }
    )
    expanded = weighted.loc[weighted.index.repeat(counts)].sample(
        frac=1, random_state=seed
    )
    expected = grouped(table).fit(method, reps=20)
    for other in [
        CurrentStatusCDF.from_formula(
            "events + I(trials - events) ~ time", table[::-1]
        ),
        CurrentStatusCDF.from_formula("status ~ time", weighted, freq_weights="count"),
        CurrentStatusCDF.from_formula("status ~ time", expanded),
    ]:
        assert_same_fit(other.fit(method, reps=20), expected, bands=True)


@pytest.mark.parametrize(
    ("events", "trials", "times"),
    [
        ([1, 0], [1, 2], [0, 9]),
        ([5, 1], [5, 3], [21, 79]),
        ([4, 3, 2], [5, 4, 5], [63, 77, 78]),
    ],
)
def test_rounding_does_not_move_a_posterior_mode(events, trials, times):
    first, second = (
        CurrentStatusCDF(events, np.divide(times, unit), trials=trials).fit("bayes")
        for unit in (1, 365.25)
    )
    assert_allclose(first.params, second.params, atol=1e-10)


@pytest.mark.parametrize("method", NONPARAMETRIC)
@given(
    table=tables(),
    shift=st.sampled_from([0, -40, 0.1, 1e9]),
    factor=st.sampled_from([1, 12, 1 / 365.25, 1e-9]),
)
def test_the_fit_moves_with_time(method, table, shift, factor):
    moved = table.assign(time=(table["time"] + shift) * factor)
    original, other = (grouped(data).fit(method) for data in (table, moved))
    assert_allclose(
        other.fittedvalues, original.fittedvalues, atol=1e-5 if shift == 1e9 else 1e-7
    )


def test_a_quotient_does_not_dip_between_its_nodes():
    trials = [63119960, 38213102, 36200, 544, 789, 6120, 320]
    model = CurrentStatusCDF(
        [36, 2001, 544, 13, 102, 4015, 210], [-2, 0, 14, 25, 66, 78, 80], trials=trials
    )
    result = model.fit("quotient")
    assert_cdf(result.cdf(grid(result, 5001)))
