"""A fit owns what its terms name, and takes it into a pickle."""

import functools
import pickle
import threading
from types import MappingProxyType, ModuleType, SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from numpy.testing import assert_array_equal

from currentstatus_models import (
    CatalyticModel,
    CurrentStatusCDF,
    CurrentStatusRegression,
    compare_groups,
    load,
)

from .input_tables import cohort, regress

DATA = cohort(150)
pytestmark = quiet


def objects():
    """Names that reach the same few objects in many ways, and a way to spoil those."""
    scores = {0: 0.0, 1: 1.0, 3: 2.0, 9: 5.0}
    edges, chosen = [0, 60, 200], {1, 9}
    array, series = np.array([0.0, 60, 200]), pd.Series(scores)
    module = ModuleType("settings")
    module.edges = edges
    names = {
        "scores": scores,
        "edges": edges,
        "chosen": chosen,
        "array": array,
        "series": series,
        "nested": {"edges": (edges,), "lock": threading.Lock()},
        "settings": SimpleNamespace(inner=SimpleNamespace(edges=edges)),
        "Settings": type("Settings", (), {"edges": edges}),
        "module": module,
        "view": MappingProxyType(scores),
        "score": scores.get,
    }

    def spoil():
        edges[1] = array[1] = 50
        scores[9] = series[9] = -7.0
        chosen.add(0)

    return names, spoil


def assert_unspoilt(results, spoil, path):
    before = results.predict(DATA)
    spoil()
    results.save(path)
    assert_array_equal(results.predict(DATA), before)
    assert_array_equal(load(path).predict(DATA), before)


@pytest.mark.parametrize(
    "term",
    [
        *(f"dose.map({name})" for name in ("scores", "series", "view", "score")),
        *(f"np.digitize(x, {name})" for name in ("edges", "array", "module.edges")),
        "np.digitize(x, nested['edges'][0])",
        "np.digitize(x, settings.inner.edges)",
        "I(x > Settings.edges[1])",
        "dose.isin(chosen)",
        "dose.map(lambda value: scores[value])",
    ],
)
def test_a_covariate_keeps_what_it_names(term, tmp_path):
    names, spoil = objects()
    assert_unspoilt(regress(term, DATA, names=names), spoil, tmp_path / "fit")


@pytest.mark.parametrize("kind", ["curve", "catalytic", "groups", "time", "offset"])
def test_a_time_or_an_offset_keeps_what_it_names(kind, tmp_path):
    names, spoil = objects()
    time = "I(age * 60 / settings.inner.edges[1])"
    curve = {"formula": f"y ~ {time}", "data": DATA, "eval_env": names}
    regression = functools.partial(
        CurrentStatusRegression.from_formula, "y ~ x", DATA, eval_env=names
    )
    results = {
        "curve": lambda: CurrentStatusCDF.from_formula(**curve).fit("npmle", reps=2),
        "catalytic": lambda: CatalyticModel.from_formula(**curve).fit(),
        "groups": lambda: compare_groups(
            curve["formula"], DATA, "flag", method="weibull", reps=2, eval_env=names
        ).results[True],
        "time": lambda: regression(time=time).fit(),
        "offset": lambda: regression(time="age", offset="dose.map(scores) / 9").fit(),
    }[kind]()
    assert_unspoilt(results, spoil, tmp_path / "fit")


def test_results_pickle_with_functions_within_objects():
    class Scale:
        def __call__(self, values):
            return values / 3

    names = {
        "each": np.vectorize(lambda value: value**2),
        "typed": np.vectorize(lambda value: value**0.5, otypes=[float]),
        "partial": functools.partial(lambda power, values: values**power, 3),
        "table": {"log": lambda values: np.log(values + 1)},
        "scale": Scale(),
    }
    terms = "each(x) + typed(x) + partial(dose) + table['log'](dose) + scale(x)"
    results = regress(terms, DATA, names=names)
    again = pickle.loads(pickle.dumps(results))
    assert_array_equal(again.predict(DATA), results.predict(DATA))
