"""Quick routes give what the plain ones do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from currentstatus_models import CurrentStatusCDF, datasets
from currentstatus_models._inference.exact import exact_limits
from currentstatus_models._numerics.splines import Axis, SplineSpace
from currentstatus_models._numerics.tails import TAILS


@pytest.mark.parametrize("origin", [None, -0.2])
@pytest.mark.parametrize(
    ("degree", "knots"), [(1, []), (2, []), (2, [0.001, 0.3, 0.31, 0.9])]
)
def test_the_design_of_sorted_times(origin, degree, knots):
    space = SplineSpace(Axis(0, 1, origin), degree, np.array(knots))
    times = np.linspace(-0.1, 1.1, 10_000)
    assert_allclose(space.design(times), space.design(times[::-1])[:, ::-1], atol=1e-9)


@given(st.floats(-35, 1e6))
def test_the_normal_tail(predictor):
    tail = TAILS["probit"][1](np.array([predictor]))
    assert_allclose(tail.log_probability, special.log_ndtr(-predictor), rtol=1e-12)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(predictor / np.sqrt(2))
    assert_allclose(tail.rate, hazard, rtol=1e-12)


@given(st.integers(1, 199))
def test_exact_limits_at_the_ends_need_only_the_ends(cut):
    data = datasets.simulate("model3", 200, rng=cut)
    sample = CurrentStatusCDF(data["status"], data["time"])._data.sample
    lower, upper = exact_limits(sample, 0.05, False)
    early, late = sample.times[:cut] - 1e-9, sample.times[cut:] + 1e-9
    assert_array_equal(
        exact_limits(sample, 0.05, False, np.s_[cut:])[0](late), lower(late)
    )
    assert_array_equal(
        exact_limits(sample, 0.05, False, np.s_[:cut])[1](early), upper(early)
    )
