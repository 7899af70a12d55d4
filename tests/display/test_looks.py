"""Colours, dashes, legends and log axes, on every plot of curves."""

from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cycler import cycler
from helpers import quiet, report_words
from numpy.testing import assert_allclose

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    OptionError,
    StudyPlan,
    assume,
    compare,
    compare_groups,
)

DOSES = np.array([0, 0.01, 0.1, 1, 10, 100])
ASSAY = pd.DataFrame({"agent": np.repeat(["X", "Y"], 6), "dose": np.tile(DOSES, 2)})
ASSAY["dead"] = [0, 3, 12, 31, 45, 49, 0, 1, 4, 14, 33, 46]
CURVE = CurrentStatusCDF.from_formula("dead ~ dose", ASSAY, trials=50)


@cache
def groups(method="loglogistic"):
    return compare_groups(
        "dead ~ dose", ASSAY, "agent", trials=50, method=method, reps=50
    )


@cache
def regression():
    return CurrentStatusRegression.from_formula(
        "dead ~ agent", ASSAY, time="dose", trials=50, model="aft"
    ).fit("loglogistic")


def catalytic():
    return CatalyticModel.from_formula("dead ~ dose", ASSAY, trials=50).fit()


PLOTS = {
    "curve": lambda: CURVE.fit("loglogistic", reps=50).plot,
    "regression": lambda: regression().plot,
    "prevalence": lambda: catalytic().plot,
    "force": lambda: partial(catalytic().plot, "hazard"),
    "groups": lambda: groups().plot,
    "forces": lambda: partial(groups("constant").plot, "force"),
    "differences": lambda: groups().plot_difference,
    "fits": lambda: compare([CURVE.fit("loglogistic"), regression()]).plot,
    "plan": lambda: partial(
        StudyPlan(assume("exponential", rate=0.1), [5]).plot, time=5, half_width=0.02
    ),
}


def curves(figure):
    return [line for line in figure.axes[0].lines if line.get_linewidth() == 2]


def pens(figure):
    return [(line.get_color(), line.get_linestyle()) for line in curves(figure)]


@quiet
@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_of_curves_takes_the_same_arguments(name):
    plot = PLOTS[name]()
    figure = plot(color="0.2", linestyle=":", legend=False, xscale="log")
    assert set(pens(figure)) == {("0.2", ":")} and figure.axes[0].get_legend() is None
    assert figure.axes[0].get_xscale() == ("log" if name == "plan" else "symlog")
    style = cycler(color=["k", "k"]) + cycler(linestyle=["-.", "--"])
    with plt.rc_context({"axes.prop_cycle": style}):
        found = pens(plot())
    first = int(name == "differences")
    assert found == [("k", "-."), ("k", "--")][first : first + len(found)] and found


@pytest.mark.parametrize("results", [groups, regression])
def test_pens_come_as_a_list_or_by_label(results):
    figure = results().plot(color={"Y": "r", "X": (0, 0, 1)}, linestyle=["--", "-"])
    assert pens(figure) == [((0, 0, 1), "--"), ("r", "-")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"color": {"Z": "r"}}, "the curves are 'X'"),
        ({"color": ["r"]}, "1 value for 2 curves"),
        ({"color": "blak"}, "no color 'blak'"),
        ({"linestyle": ["-", "wavy"]}, "no linestyle 'wavy'"),
        ({"xscale": "logit"}, "xscale"),
        ({"legend": "no"}, "legend"),
    ],
)
def test_a_bad_look_is_refused_before_a_figure_opens(options, message):
    with pytest.raises(OptionError, match=message):
        groups().plot(**options)
    assert not plt.get_fignums()


def test_groups_in_one_colour_have_their_own_markers():
    assert len({line.get_marker() for line in curves(groups().plot(color="k"))}) == 2


@quiet
def test_controls_stand_before_the_break_of_a_log_axis():
    (ax,) = groups().plot(xscale="log").axes
    along = (ax.transData + ax.transAxes.inverted()).transform
    places = along(np.column_stack([DOSES, 0 * DOSES]))[:, 0]
    assert 0 < places[0] < places[1] - 0.05 and places[-1] < 1
    assert_allclose(np.diff(places[1:]), places[2] - places[1])
    times = ax.lines[0].get_xdata()
    assert np.diff(np.log10(times[times >= 0.01])).max() < 0.1
    with pytest.raises(OptionError, match="positive"):
        CurrentStatusCDF([1, 5, 9], [-1, 0, 2], trials=10).fit("normal").plot(
            xscale="log"
        )


@quiet
def test_a_report_has_a_log_axis_where_times_span_decades(tmp_path):
    assert "logarithmic, with 0 before the break" in report_words(groups(), tmp_path)
    even = CurrentStatusCDF([1, 4, 6, 9], [1, 2, 3, 4], trials=10).fit(
        "weibull", reps=50
    )
    assert "logarithmic" not in report_words(even, tmp_path)


@quiet
def test_thirty_groups_keep_their_plot_and_can_be_told_apart():
    table = pd.concat(
        [ASSAY[1:6].assign(agent=f"The village numbered {n}") for n in range(30)]
    )
    figure = compare_groups(
        "dead ~ dose", table, "agent", trials=50, method="weibull", reps=20
    ).plot(band=False)
    figure.canvas.draw()
    box = figure.axes[0].get_window_extent()
    assert min(box.width, box.height) > 3 * figure.dpi and len(set(pens(figure))) == 30


def test_a_forest_plot_shows_the_ratios_of_the_table():
    (ax,) = regression().plot("ratios").axes
    estimate, *ends = regression().summary_frame(ratios=True).iloc[0, :3]
    assert ax.lines[-1].get_xdata() == pytest.approx([estimate])
    assert_allclose(ax.collections[0].get_segments()[0][:, 0], ends)
    with pytest.raises(OptionError, match="does not apply to a forest plot"):
        regression().plot("ratios", linestyle=":")


@quiet
def test_quantiles_stand_over_their_labels_with_arrows_for_open_limits():
    table = pd.DataFrame(
        {"year": np.repeat([2001, 2002, 2010], 4), "age": [1, 2, 3, 4] * 3}
    )
    table["mature"] = [2, 9, 22, 28, 1, 5, 18, 27, 0, 1, 3, 8]
    found = compare_groups(
        "mature ~ age", table, "year", trials=30, method="npmle", reps=50
    )
    points, arrows = found.plot_quantiles(0.5).axes[0].lines
    assert list(points.get_xdata()) == [2001, 2002, 2010]
    assert_allclose(points.get_ydata()[:2], found.tabulate(0.5)["estimate"][:2])
    assert (arrows.get_marker(), list(arrows.get_xdata())) == ("^", [2010])


@quiet
def test_a_log_axis_covers_groups_that_share_no_doses():
    table = ASSAY.query("dose > 0")
    table = table.assign(dose=table["dose"] * table["agent"].map({"X": 1e5, "Y": 1}))
    found = compare_groups(
        "dead ~ dose", table, "agent", trials=50, method="weibull", reps=20
    )
    start, end = found.plot(xscale="log").axes[0].get_xlim()
    assert start < table["dose"].min() and table["dose"].max() < end


def test_curves_of_one_colour_have_their_own_dashes():
    assert pens(regression().plot(color="k")) == [("k", "-"), ("k", "--")]
