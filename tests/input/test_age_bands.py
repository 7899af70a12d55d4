from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from currentstatus_models import DataError, OptionError, WideBandWarning, midpoints


@pytest.mark.parametrize(
    ("bands", "expected"),
    [
        (
            [
                "5-9",
                " 5 \u2013 9",
                "5\u22129",
                "5 to 9",
                "05-09 years",
                "\uff15\uff5e\uff19",
            ],
            [7.5] * 6,
        ),
        (["<1", "1", 2, "3-4", "60+"], [0.5, 1.5, 2.5, 4, 70]),
        (["Under 5", "5-<10", "[10, 20)", "\u2265 70"], [2.5, 7.5, 15, 75]),
        (["\u22644", "55-60", ">60"], [2.5, 58, 70.5]),
        (["50-59", ">60"], [55, 70]),
        (["0-5", "5-10", "15-20"], [2.5, 7.5, 17.5]),
        (["0-1", "1-2", "2-5"], [0.5, 1.5, 3.5]),
        (["0", "1-5", "5-10"], [0.5, 3, 7.5]),
        (["[0,5)", "[5,10)", "[10,15]"], [2.5, 7.5, 12.5]),
        (["0.5-4", "5-9"], [2.75, 7.5]),
        (["(-0.001, 5.0]", "(5.0, 10.0]"], [2.5, 7.5]),
        (["0.5-1", "1-4", "5-9", None, ""], [0.75, 3, 7.5, np.nan, np.nan]),
        (["0-11 months", "12-23 months"], [6, 18]),
        (pd.cut([1, 7, 75], [0, 5, 10, 70, np.inf], right=False), [2.5, 7.5, 75]),
        (pd.cut([0, 7], [0, 5, 10], include_lowest=True), [2.5, 7.5]),
    ],
)
def test_bands_as_they_are_typed(bands, expected):
    assert_allclose(midpoints(bands, last=80), expected)


@given(st.lists(st.integers(1, 10), min_size=1, max_size=8), st.randoms())
def test_completed_years_are_half_open_intervals(widths, random):
    intervals = list(
        pd.IntervalIndex.from_breaks(np.cumsum([0, *widths]), closed="left")
    )
    random.shuffle(intervals)
    typed = pd.Series(
        [f"{band.left}-{band.right - 1}" for band in intervals], index=intervals
    )
    ages = midpoints(typed)
    assert_allclose(ages, ages.index.mid)
    assert_allclose(ages, midpoints(intervals))


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        (["0-4", "4-9", "10-14"], "'0-4' and '4-9' overlap"),
        (["0-9", "5-14"], "overlap"),
        (["60+", "65-69"], "overlap"),
        (["5-9", "adult", "09-May", "9-5"], "cannot be read: 'adult', '09-May', '9-5'"),
        (["6-11 months", "1-4"], "different units"),
        (["1 2-15"], "cannot be read"),
    ],
)
def test_bad_bands_are_named(bands, message):
    with pytest.raises(DataError, match=message):
        midpoints(bands, last=80)


def test_open_and_wide_bands():
    with pytest.raises(OptionError, match=r"'60\+' has no end"):
        midpoints(["50-59", "60+"])
    with pytest.warns(WideBandWarning, match="as wide as '0-14', '15-44'"):
        midpoints(["0-14", "15-44", "45-64"])


_DIGITS = st.integers(0, 12).map(str) | st.sampled_from(
    ["0.5", "60", "9" * 17, "9" * 308, "9" * 5000, "\u0665", "0." + "0" * 400 + "1"]
)
_WORDS = ["-", " to ", "<", ">", ">=", "+", "[", "(", ",", ")", "]", "inf", " ", "mo"]
_LABELS = st.one_of(
    st.builds("{}-{}".format, _DIGITS, _DIGITS),
    st.builds("{}{}".format, st.sampled_from(["", "<", ">", ">=", "<="]), _DIGITS),
    st.lists(_DIGITS | st.sampled_from(_WORDS), max_size=5).map("".join),
    st.builds(
        lambda ends, closed: pd.Interval(*sorted(ends), closed=closed),
        st.tuples(*[st.floats(allow_nan=False)] * 2),
        st.sampled_from(["left", "both"]),
    ),
    st.sampled_from([None, pd.NA, 10**400, True, b"5", [1], {1: 2}, 1j]),
    st.text(max_size=8),
    st.floats(),
)


@pytest.mark.filterwarnings("ignore::currentstatus_models.WideBandWarning")
@settings(max_examples=300, deadline=2000)
@given(_LABELS | st.lists(_LABELS, max_size=3), st.none() | st.floats(0))
def test_any_bands_give_ages_or_a_clear_error(bands, last):
    try:
        ages = np.atleast_1d(midpoints(bands, last))
    except (DataError, OptionError):
        return
    labels = bands if isinstance(bands, list) else [bands]
    for label, age in zip(labels, ages, strict=True):
        is_blank = pd.isna(label) or not str(label).strip()
        assert np.isnan(age) if is_blank else 0 <= age < np.inf


@given(st.lists(st.integers(1, 5), min_size=2, max_size=8))
def test_bands_that_share_their_ends_run_between_them(widths):
    edges = np.cumsum([0, *widths])
    typed = [f"{start}-{end}" for start, end in pairwise(edges)]
    assert_allclose(midpoints(typed), (edges[:-1] + edges[1:]) / 2)
