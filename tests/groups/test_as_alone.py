"""Each group is fitted as it would be alone; contrasts allow for what they share."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from numpy.testing import assert_allclose
from scipy import stats

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    LittleInformationWarning,
    compare_groups,
    load,
)
from currentstatus_models._catalytic.posterior import with_dispersion
from currentstatus_models._groups.dispersions import pooled_dispersion
from currentstatus_models._groups.members import member_of
from currentstatus_models._groups.quantities import differences
from currentstatus_models._groups.results import results_of
from currentstatus_models._inference.quantities import Quantity

DISPERSED = {"trials": "n", "dispersion": "estimate"}


def strains(noises=(0.0, 0.4), doses=8, repeats=3):
    rng, parts = np.random.default_rng(3), []
    dose = np.repeat(np.geomspace(0.25, 4, doses), repeats)
    for name, noise in zip(("clean", "noisy"), noises, strict=True):
        hazard = 0.7 * dose * np.exp(rng.normal(0, noise, len(dose)))
        dead = rng.binomial(100, -np.expm1(-hazard))
        parts.append(pd.DataFrame({"strain": name, "dose": dose, "n": 100, "y": dead}))
    return pd.concat(parts, ignore_index=True)


def compared(table, method, **options):
    return compare_groups(
        "y ~ dose", table, "strain", method=method, **DISPERSED | options
    )


def width(row):
    return row["upper"] - row["lower"]


@quiet
@pytest.mark.parametrize("method", ["weibull", "spline", "constant"])
def test_each_group_has_the_dispersion_of_its_own_fit(method, tmp_path):
    table = strains()
    groups = compared(table, method, reps=200)
    model = CatalyticModel if method == "constant" else CurrentStatusCDF
    text = str(groups.summary())
    for label, rows in table.groupby("strain"):
        alone = model.from_formula("y ~ dose", rows, **DISPERSED).fit(method)
        assert groups.results[label].dispersion == alone.dispersion
        assert f"{alone.dispersion:.4g}" in text
    assert groups.results["noisy"].dispersion > 3 * groups.results["clean"].dispersion
    assert groups.tests.equals(compared(table, "npmle", reps=200).tests)
    groups.save(tmp_path / "groups")
    loaded = load(tmp_path / "groups")
    assert str(loaded.summary()) == text
    assert loaded.contrast().equals(groups.contrast())


def test_a_difference_has_welchs_degrees_of_freedom():
    normal = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    shuffled = np.random.default_rng(0).permutation(normal)
    first = Quantity(np.zeros(1), normal, normal, 4)
    second = Quantity(np.zeros(1), 2 * shuffled, 2 * shuffled, 10)
    df = 5**2 / (1 / 4 + 4**2 / 10)
    upper = first.minus(second, separate=True).limits(0.05)[2]
    assert_allclose(upper, stats.t.ppf(0.975, df) * 5**0.5, rtol=0.02)
    assert first.minus(second).df == 4


@quiet
def test_the_plotted_difference_is_the_contrast():
    groups = compared(strains(doses=5, repeats=1), "weibull")
    ((_, _, times, band),) = differences(groups._estimate, None, 0.05)
    middle = len(times) // 2
    assert_allclose(groups.contrast(time=times[middle]).iloc[0, :3], band[:, middle])


@pytest.mark.parametrize("method", ["weibull", "constant"])
@pytest.mark.parametrize(
    "rows",
    [
        {"dose": [0.5, 1, 2, 4], "n": 100, "y": 0},
        {"dose": np.geomspace(0.25, 4, 30), "n": 1, "y": np.arange(30) % 7 > 2},
    ],
    ids=["no events", "single subjects"],
)
def test_a_group_without_a_dispersion_takes_that_of_all(method, rows):
    more = pd.DataFrame(rows).assign(strain="odd").astype({"y": int})
    table = pd.concat([strains(), more], ignore_index=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        groups = compared(table, method, reps=100)
        text = " ".join(str(groups.summary()).split())
    (found,) = (each for each in caught if "all groups together" in str(each.message))
    assert found.category is LittleInformationWarning and "'odd'" in str(found.message)
    assert "all groups together" in text
    clean, noisy, odd = (fit.dispersion for fit in groups.results.values())
    assert clean < odd < noisy


@quiet
def test_a_group_with_a_row_for_each_parameter_takes_that_of_all():
    more = pd.DataFrame({"strain": "two", "dose": [0.5, 2], "n": 100, "y": [30, 70]})
    groups = compared(pd.concat([strains(), more], ignore_index=True), "weibull")
    assert groups.results["two"].dispersion > groups.results["clean"].dispersion
    assert np.isfinite(groups.contrast(reference="two").to_numpy()).all()


@quiet
@pytest.mark.parametrize("noise", [0.0, 0.4])
def test_groups_with_one_pooled_dispersion_share_its_error(noise):
    """As in the files of release 0.3."""
    groups = compared(strains((0, noise)), "constant", reps=100)._estimate
    assert groups.with_own_dispersion == {"clean", "noisy"}
    one = pooled_dispersion(member.given for member in groups.members.values())
    members = {
        label: member_of(with_dispersion(member.estimate, one))
        for label, member in groups.members.items()
    }
    pooled = replace(groups, members=members)
    assert not pooled.with_own_dispersion
    assert "in each group" not in str(results_of(pooled).summary())


@quiet
def test_a_small_noisy_group_is_not_taken_for_a_difference():
    """With one dispersion for both, over a third of these tests would reject."""
    rng, rejected = np.random.default_rng(0), []
    doses = np.geomspace(0.25, 4, 6)
    dose, strain = np.tile(doses, 5), np.repeat(["clean"] * 4 + ["noisy"], 6)
    for _ in range(30):
        p = stats.norm.cdf(1.2 * np.log(dose))
        p = np.where(strain == "noisy", rng.beta(13 * p, 13 * (1 - p)), p)
        table = {"strain": strain, "dose": dose, "n": 100, "y": rng.binomial(100, p)}
        rejected.append(compared(table, "lognormal").tests["pvalue"] < 0.05)
    assert np.all(np.sum(rejected, axis=0) <= stats.binom.ppf(0.995, 30, 0.05))


def surveys(forces, size=150):
    rng, ages = np.random.default_rng(0), np.arange(1, 21)
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "age": ages,
                    "place": place,
                    "y": rng.binomial(size, 0.04 - 0.96 * np.expm1(-force * ages)),
                }
            )
            for place, force in enumerate(forces)
        ],
        ignore_index=True,
    )


@quiet
@pytest.mark.parametrize("method", ["constant", "smooth_age"])
def test_forces_share_the_error_of_their_validation_counts(method, tmp_path):
    table = surveys([0.02, 0.025], 30)
    known, validated = (
        compare_groups("y ~ age", table, "place", trials=30, method=method, **rates)
        for rates in (
            {"specificity": 0.96, "sensitivity": 0.9},
            {"specificity": (24, 25), "sensitivity": (45, 50)},
        )
    )
    contrast = validated.contrast(time=10)
    own = width(validated.tabulate(times=10)).to_numpy()
    assert width(contrast).item() < 0.9 * np.hypot(*own)
    assert_allclose(width(contrast), width(known.contrast(time=10)), rtol=0.2)
    validated.save(tmp_path / "groups")
    assert load(tmp_path / "groups").contrast(time=10).equals(contrast)


@quiet
def test_equal_groups_under_one_seed_do_not_pair_like_with_like():
    once = surveys([0.02])
    twice = pd.concat([once, once.assign(place=1)], ignore_index=True)
    widths = [
        width(
            compare_groups(
                "y ~ age", twice, "place", trials=150, method="constant", **rates
            ).contrast(time=10)
        ).item()
        for rates in ({"specificity": 0.96}, {"specificity": (96, 100)})
    ]
    assert_allclose(*widths, rtol=0.15)


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "loglogistic", "ceiling": "estimate"},
        {"method": "constant", "ceiling": "estimate"},
        {"method": "bayes"},
    ],
    ids=lambda options: options["method"],
)
def test_a_quantile_that_neither_group_reaches_has_an_open_contrast(options, ratio):
    table = pd.DataFrame(
        {
            "lot": np.repeat(["a", "b"], 6),
            "dose": np.tile([1, 2, 4, 8, 16, 32], 2),
            "dead": [3, 12, 40, 63, 70, 69, 1, 6, 25, 55, 66, 68],
        }
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        groups = compare_groups(
            "dead ~ dose", table, "lot", trials=100, reps=200, **options
        )
        found = groups.contrast(0.95, ratio=ratio).iloc[0]
    assert_allclose(found, [np.nan, 0 if ratio else -np.inf, np.inf, 1])


@quiet
def test_under_reversion_nothing_is_said_of_events(tmp_path):
    groups = compare_groups(
        "y ~ age",
        surveys([0.02, 0.05, 0.1]),
        "place",
        trials=150,
        method="constant",
        reversion=0.05,
        specificity=0.96,
        reps=100,
    )
    groups.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8") + str(
        groups.summary()
    )
    for words in ("Probability of the event", "arlier or later", "events earlier"):
        assert words not in text
    assert "prevalence higher as place rises" in text
    assert groups.plot().axes[0].get_ylabel() == "Prevalence"


@pytest.mark.filterwarnings("ignore::currentstatus_models.CurrentStatusWarning")
def test_a_contrast_with_an_inert_compound_has_a_pvalue():
    table = pd.DataFrame({"dose": np.tile(2.0 ** np.arange(6), 2), "n": 20})
    table["compound"] = np.repeat(["active", "inert"], 6)
    table["y"] = [1, 3, 8, 11, 12, 11, 2, 1, 3, 2, 1, 2]
    options = {"method": "loglogistic", "dispersion": "estimate", "reps": 300}
    groups = compare_groups("y ~ dose", table, "compound", trials="n", **options)
    _, lower, upper, pvalue = groups.contrast(0.5).iloc[0]
    assert (lower > 0 or upper < 0) == (pvalue < 0.05)
