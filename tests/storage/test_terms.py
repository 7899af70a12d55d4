"""Terms come back from plain data as they were, and a file cannot make them do more."""

import copy
import json
import math
import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

from currentstatus_models import DataError
from currentstatus_models._formulas import (
    TimeTerm,
    evaluation,
    pack_covariates,
    pack_time,
    unpack_covariates,
    unpack_time,
)
from currentstatus_models._formulas.saved.interpreter import interpret
from currentstatus_models._input.collinearity import require_independent
from currentstatus_models._input.observations import distinct_rows
from currentstatus_models._input.regressions import (
    Extras,
    learn_covariates,
    read_covariate_arrays,
    read_covariate_formula,
)
from currentstatus_models._input.rows import TableOptions
from currentstatus_models._tools.frames import Selection


def table(size=90):
    rng = np.random.default_rng(5)
    days = pd.to_timedelta(rng.integers(0, 1000, size), unit="D")
    data = pd.DataFrame(
        {
            "y": rng.integers(0, 2, size),
            "age": rng.integers(1, 37, size),
            "x": rng.normal(60, 12, size),
            "z": rng.random(size),
            "dose": rng.choice([0, 1, 3, 9], size),
            "site": rng.choice(["east", "north", "west"], size),
            "flag": rng.random(size) < 0.4,
            "birth": pd.Timestamp("2015") + days,
            "wait": days,
            "grade": pd.Categorical(rng.choice(["b", "a"], size), ["b", "a"], True),
            "count": pd.array(rng.integers(0, 5, size), dtype="Int64"),
            "small": rng.random(size).astype("float32"),
            "patchy": np.where(rng.random(size) < 0.2, np.nan, rng.random(size)),
            "body mass": rng.random(size),
            "remark": "private",
        }
    )
    data["seen"] = data["birth"] + pd.to_timedelta(30 * data["age"], unit="D")
    data["zoned"] = data["birth"].dt.tz_localize("Europe/Paris")
    return data.set_axis(pd.Index([f"s{row}" for row in range(size)], name="id"))


DATA = table()
TIMES = np.array([2.0, 7.5, 30.0])
NAMES = {
    "numpy": np,
    "math": math,
    "log": np.log,
    "bs": patsy.bs,
    "LIMIT": 55,
    "KNOTS": [50, 65],
    "EDGES": np.array([0, 50, 70, 200]),
    "SCORES": {"east": 1.0, "north": 2.5, "west": 4},
    "LOOKUP": pd.Series([3, 1, 7], ["east", "north", "west"]),
    "settings": SimpleNamespace(limit=58),
    "root": lambda values: values**0.5,
    "zscore": lambda values: (values - values.mean()) / values.std(),
}
STORED = [
    "x + site * flag + grade + count + small + wait + Q('body mass')",
    "C(dose, Poly) + C(site, Treatment(site.mode()[0])):z + C(flag, Sum)",
    "C(dose, levels=[9, 3, 1, 0]) + C(site, [[1, 0], [0, 2], [1, 1]])",
    "I(x**2 / 3 - -z) + I(dose // 2 % 3) + I(dose**40) + I(2**z) + np.square(dose)",
    "I((x > 50) & ~flag | (site == 'east')) + C(site + '-' + grade.astype(str))",
    "center(x) + center(dose) + standardize(np.log(x)) + scale(z, ddof=1)",
    "standardize(x, False) + standardize(z, rescale=False) + scale(x.values)",
    "center(patchy) + I(standardize(x) ** 2) + center(bs(z, df=3))",
    "bs(x, df=5) + bs(z, 3, None, 1, True) + bs(dose, df=2, degree=0)",
    "bs(x, knots=KNOTS, lower_bound=0, upper_bound=200):flag",
    "cr(x, df=3, constraints='center') + cc(z, df=4) + cr(dose, knots=[2])",
    "te(cr(x, df=3), cc(z, df=3), constraints='center') + te(bs(x, df=3), z)",
    "I((x - x.mean()) / np.std(x)) + I(x / max(x)) + x.clip(*x.quantile([0.1, 0.9]))",
    "site.map(x.groupby(site).mean()) + site.map(SCORES) + site.map(LOOKUP)",
    "pd.qcut(x, 4) + pd.qcut(z, q=3, labels=False) + pd.cut(x, 2, labels=['a', 'b'])",
    "pd.cut(x, EDGES) + pd.cut(x, [0, 60, np.inf], right=False) + pd.qcut(birth, 2)",
    "pd.cut(x, range(0, 200, 50)) + np.digitize(z, np.linspace(0, 1, 4))",
    "numpy.sqrt(x) + log(x) + abs(x - LIMIT) + round(z, 1) + np.sin(z * math.pi)",
    "np.where(x > settings.limit, 'high', 'low') + np.clip(x, 50, None)",
    "np.select([x < 50, x < 60], [1, z], 3) + np.maximum(x, KNOTS[0])",
    "patchy.fillna(patchy.median()) + patchy.isna() + patchy.replace({np.nan: 0})",
    "flag.astype(int) + dose.astype('category') + dose.astype(np.float64)",
    "site.isin({'east'}) + x.between(50, 60) + x.round().abs() + x.pow(2)",
    "dose.map({0: 'no', 1: 'low', 3: 'low', 9: 'high'}) + I(x.where(x < 70) > 50)",
    "site.str.upper() + site.str[0] + site.str[-2:] + site.str.contains('^e|^n')",
    "C(birth.dt.year) + zoned.dt.day + I((birth - birth.min()).dt.days)",
    "I(birth > pd.Timestamp('2016')) + I(wait / np.timedelta64(1, 'D'))",
    "grade.cat.codes + I(grade > 'b') + pd.Categorical(dose, [9, 3, 1, 0])",
]
MOVING = [
    ("dose:np.log(age) + x", "age"),
    ("flag:I(age >= 10)", "np.log(age)"),
    ("z:np.sqrt(age / 12)", "I(age / 12)"),
    ("z:center(age)", "I(age / age.max())"),
    ("z:np.log((seen - birth).dt.days)", "(seen - birth).dt.days"),
]
UNSAVED = [
    "root(x)",
    "bs(root(x), df=3)",
    "x.map(lambda value: value + 1)",
    "x.apply('sqrt')",
    "x.pipe(np.log)",
    "I(site * 2)",
    "site.str.contains('e.*t')",
]


def learn(right, time="age", data=DATA):
    options = TableOptions(missing="drop")
    rows, term, side = read_covariate_formula(
        Selection.of(data), f"y ~ {right}", time, NAMES, options, Extras(None, None)
    )
    return term, learn_covariates(side, rows, term, "drop")[1]


def through_json(packed):
    arrays = []

    def put(array):
        assert isinstance(array, np.ndarray)
        assert array.dtype.kind in "biufmM"
        assert array.dtype.itemsize <= 8
        arrays.append(array.copy())
        return {"$": len(arrays) - 1}

    text = json.dumps(packed, default=put, sort_keys=True)
    assert "private" not in text
    return json.loads(
        text, object_hook=lambda got: arrays[got["$"]] if "$" in got else got
    )


def reloaded(original, unsaved=()):
    """Saved and loaded twice, with a pickle between."""
    is_time = isinstance(original, TimeTerm)
    pack = pack_time if is_time else pack_covariates
    unpack = unpack_time if is_time else unpack_covariates
    for _ in range(2):
        packed, named = pack(original)
        assert named == list(unsaved)
        original = pickle.loads(pickle.dumps(unpack(through_json(packed))))
    return original


def forbid_running(monkeypatch):
    def refuse(*arguments):
        pytest.fail("code was run")

    monkeypatch.setattr(evaluation, "eval", refuse, raising=False)


def new_rows(covariates):
    rows = DATA.loc[covariates.training.index].query("50 < x < 65 and 0.2 < z < 0.8")
    return rows.assign(x=rows["x"] + 0.01, z=rows["z"] + 0.01)[::-1]


@pytest.mark.parametrize(("right", "time"), [(code, "age") for code in STORED] + MOVING)
def test_covariates_come_back(right, time, monkeypatch):
    original = learn(right, time)[1]
    frames = [original.training, new_rows(original), DATA[:0]]
    expected = [(original.matrix(rows), original.along(rows, TIMES)) for rows in frames]
    loaded = reloaded(original)
    forbid_running(monkeypatch)
    loaded = reloaded(loaded)
    assert (loaded.names, loaded.held) == (original.names, original.held)
    assert loaded.moving.keys() == original.moving.keys()
    assert_frame_equal(loaded.training, original.training, check_exact=True)
    for rows, (matrix, along) in zip(frames, expected, strict=True):
        assert_array_equal(loaded.matrix(rows), matrix)
        assert_array_equal(loaded.along(rows, TIMES), along)


@pytest.mark.parametrize("code", ["x.rank()", "zscore(x)", "x.cumsum()"])
def test_a_term_that_depends_on_other_rows_keeps_its_memory(code):
    original = learn(code)[1]
    loaded = reloaded(original)
    assert_array_equal(loaded.matrix(DATA), original.matrix(DATA))
    with pytest.raises(DataError, match="other rows"):
        loaded.matrix(new_rows(loaded))


@pytest.mark.parametrize("code", UNSAVED)
def test_an_unsaved_term_serves_the_fitted_rows_only(code):
    original = learn(f"{code} + z:np.log(age)")[1]
    loaded = reloaded(original, [code])
    assert (loaded.names, loaded.held) == (original.names, original.held)
    for rows in (loaded.training, DATA[7:2:-1]):
        assert_array_equal(loaded.along(rows, TIMES), original.along(rows, TIMES))
    with pytest.raises(DataError, match=r"could not be saved.*a column") as caught:
        loaded.matrix(DATA.assign(x=60.5, site="south"))
    assert repr(code) in str(caught.value)


@pytest.mark.parametrize(
    ("right", "time", "code"),
    [
        ("z:root(age)", "age", "root(age)"),
        ("z:root(age / 12)", "I(age / 12)", "root(age / 12)"),
        ("z:np.log(age)", "root(age)", "root(age)"),
    ],
)
def test_an_unsaved_term_cannot_move(right, time, code):
    original = learn(right, time)[1]
    loaded = reloaded(original, [code])
    assert_array_equal(loaded.matrix(DATA), original.matrix(DATA))
    with pytest.raises(DataError, match=r"'root\(age.*could not be saved"):
        loaded.along(DATA, TIMES)


def test_bad_new_rows_get_the_same_messages():
    original = learn("pd.cut(x, 2) + site + flag + grade")[1]
    loaded = reloaded(original)
    for change in ({"x": 500}, {"x": None}, {"site": "s"}, {"flag": 3}, {"grade": "c"}):
        messages = set()
        for covariates in (original, loaded):
            with pytest.raises(DataError) as caught:
                covariates.matrix(DATA.assign(**change))
            messages.add(str(caught.value))
        assert len(messages) == 1


def learn_arrays(exog):
    options = TableOptions(missing="drop")
    rows, term, side = read_covariate_arrays(
        DATA["y"], exog, DATA["age"] / 12, options, Extras(None, None)
    )
    return term, learn_covariates(side, rows, term, "drop")[1]


def test_arrays_keep_their_provenance():
    term, covariates = learn_arrays(np.log(DATA["x"]))
    assert reloaded(term).provenance == term.provenance
    with pytest.raises(DataError, match="computed from the column"):
        reloaded(covariates).verify(DATA, "y")


@pytest.mark.parametrize("names", [[0, -1], [("a", 1), ("a", 2)]])
def test_columns_need_no_text_as_names(names):
    frame = DATA[["x", "site"]].set_axis(pd.Index(names), axis=1)
    original = learn_arrays(frame)[1]
    rows = original.training[::2]
    assert_array_equal(reloaded(original).matrix(rows), original.matrix(rows))


@pytest.mark.parametrize(
    "code",
    ["age", "body mass", "np.log(age + 1)", "I(age / age.max())", "I(seen - birth)"],
)
def test_times_come_back(code, monkeypatch):
    original = learn("x", code)[0]
    expected = original.evaluate(DATA[:5])
    loaded = reloaded(original)
    forbid_running(monkeypatch)
    assert_series_equal(loaded.evaluate(DATA[:5]), expected, check_exact=True)
    assert reloaded(TimeTerm(None)).term is None


@pytest.mark.parametrize("code", ["root(age)", "age.rank()"])
def test_an_unsaved_time_is_named(code):
    with pytest.raises(DataError, match="as numbers") as caught:
        reloaded(learn("x", code)[0], [code]).evaluate(DATA)
    assert code in str(caught.value)


def test_version_1_times_are_not_run_either(monkeypatch):
    forbid_running(monkeypatch)
    term = TimeTerm.from_code("np.log(Q('age') / 12 + 1)", ["age"])
    for time in (term, reloaded(term)):
        assert_array_equal(time.evaluate(DATA), np.log(DATA["age"] / 12 + 1))
    assert reloaded(TimeTerm.from_code("I(Q('age'))", ["age"])).provenance == "loose"
    for code in ("print(age)", "np.log(age, age)", "age + 10**10**10"):
        with pytest.raises(ValueError, match="not allowed"):
            TimeTerm.from_code(code, ["age"])


@pytest.fixture(scope="module")
def packed():
    right = "np.where(site == 'east', x, 0) + bs(x, df=4) + site:np.log(age) + root(z)"
    return pack_covariates(learn(right, "np.sqrt(age)")[1])[0]


def with_code(packed, code):
    altered = copy.deepcopy(packed)
    altered["factors"][0]["term"]["formula"]["code"] = code
    return altered


@pytest.mark.parametrize(
    ("stored", "meant"),
    [
        ("dose.map(arg={0: 1, 1: 5}, na_action=None)", "dose.map({0: 1, 1: 5})"),
        ("x.clip(upper=60).between(right=59, left=50)", "(x >= 50) & (x <= 59)"),
        ("np.clip(a=x, a_max=60, a_min=50)", "x.clip(50, 60)"),
        ("birth.dt.weekday + birth.dt.dayofweek", "2 * birth.dt.day_of_week"),
        ("birth.dt.dayofyear", "birth.dt.day_of_year"),
        ("zoned.values", "zoned.dt.tz_convert(None)"),
        ("pd.isna(pd.Categorical(dose, categories=[0, 1]))", "dose > 1"),
        ("pd.to_numeric(site, errors='ignore')", "site"),
    ],
)
def test_stored_terms_outlive_the_names_of_pandas(stored, meant):
    columns = dict(DATA.items())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        values = interpret(stored, columns, {"np": np, "pd": pd})
    assert_array_equal(values, evaluation.run(meant, columns, {}))


@pytest.mark.skipif(pd.__version__ < "3", reason="needs pandas 3")
def test_a_new_keyword_of_pandas_is_stored_by_its_old_name():
    original = learn("site.map(func=SCORES)")[1]
    assert_array_equal(reloaded(original).matrix(DATA), original.matrix(DATA))


@pytest.mark.parametrize(
    "code",
    [
        *("__import__('os')", "open(site)", "eval(site)", "np.load(site)", "I(I)(x)"),
        *("x.__class__", "x.values.base", "np.lib", "x.str", "x[0]", "x + other"),
        *("x.to_csv('out')", "x.apply('sqrt')", "x.pipe(abs)", "x.map('sqrt')"),
        *("x.map(int)", "x.where(x > 1, str)", "x.fillna(0, inplace=True)"),
        *("np.log(x, x)", "np.log(x, out=x)", "np.log(**{'out': x})", "np.log(*x)"),
        *("x + 10**10**10", "x + (1 << 10**10)", "site + 'a' * 10**12", "x * [1]"),
        *("x + (((9**999)**999)**999)", "'%999999999d' % x", "x.round(-10**9)"),
        *("x.astype('U999999999')", "pd.cut(x, 10**9)", "np.add(x, [[1], [2]])"),
        *("site.str.contains('(a+)+b')", "site.str.zfill(10**9)", "f'{x}'", "1"),
        *("[a for a in x]", "(lambda: x)()", "(a := x)", "x +", "-" * 5000 + "x"),
    ],
    ids=lambda code: code[:40],
)
def test_other_code_is_refused(packed, code):
    with pytest.raises(ValueError, match=r"not allowed|malformed"):
        unpack_covariates(with_code(packed, code))
    time = {"code": code, "columns": ["x", "site"]}
    with pytest.raises(ValueError, match=r"not allowed|malformed"):
        unpack_time({"provenance": "column", "plain": time, "learnt": None})


@pytest.mark.parametrize(
    "code",
    [
        "site * 10**12",
        "np.multiply(site, 10**12)",
        "site.mul(10**12)",
        "site % x",
        "x.astype(int).astype(object) ** 10**10",
        "np.where([x, x], 1, 2)",
        "site" + f" + '{'a' * 900}'" * 2,
    ],
    ids=lambda code: code[:40],
)
def test_huge_results_are_refused_once_the_rows_are_seen(packed, code):
    with pytest.raises(DataError, match=r"not allowed|not finite"):
        unpack_covariates(with_code(packed, code)).matrix(DATA)


SPLINE = ("factors", 1, "term", "formula", "names", 0, "value")


def altered(packed, path, value):
    whole = part = copy.deepcopy(packed)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return whole


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (SPLINE, {"kind": "library", "name": "np.load"}),
        (SPLINE, {"kind": "pickle"}),
        ((*SPLINE, "degree"), 10**6),
        ((*SPLINE, "knots"), np.array([2.0, 1.0])),
        (("names",), ["x"]),
        (("factors", 1, "width"), 10**9),
        (("factors", 2, "levels"), ["east"]),
        (("factors", 0, "term", "formula"), None),
        (("factors", 0, "term", "columns", 0, "reading"), "code"),
        (("training", 0, "name"), "other"),
        (("training", 0, "values"), {"kind": "array", "values": np.zeros(2)}),
        (("index", "levels", 0), {"kind": "range", "values": [0, 10**12, 1]}),
        (("index", "levels", 0, "dtype"), "U999999999"),
        (("index", "levels", 0, "dtype"), "(999,999,999)f8"),
        (("index", "levels", 0, "dtype"), "datetime64[ns, dateutil/zone]"),
    ],
)
def test_altered_parts_are_refused(packed, path, value):
    with pytest.raises(ValueError, match="not allowed"):
        unpack_covariates(altered(packed, path, value))


def test_a_memory_of_narrow_floats_is_widened(packed):
    path = ("factors", -1, "term", "memory", "inputs", 0, "values")
    narrow = DATA["z"].to_numpy("float16")
    loaded = unpack_covariates(altered(packed, path, narrow))
    assert len(loaded.matrix(DATA.assign(z=narrow.astype(float)))) == len(DATA)


def paths(part, above=()):
    keys = part if isinstance(part, dict) else range(len(part))[:5]
    for key in keys:
        yield (*above, key)
        if isinstance(part[key], dict | list):
            yield from paths(part[key], (*above, key))


def test_any_part_of_the_wrong_kind_is_refused(packed):
    for path in paths(packed):
        with pytest.raises(ValueError):
            unpack_covariates(altered(packed, path, {"kind": np.zeros(2)}))


def test_distinct_rows_are_those_of_numpy():
    rng = np.random.default_rng(1)
    dummies = np.eye(20)[rng.integers(0, 20, 500)]
    numbers = rng.integers(-1, 2, (500, 2))
    for parts in ([numbers, dummies], [dummies, numbers, dummies[::-1, :3]]):
        rows = np.hstack(parts)
        expected, inverse = np.unique(rows, axis=0, return_inverse=True)
        assert_array_equal(distinct_rows(rows)[0], expected)
        assert_array_equal(distinct_rows(rows)[1], inverse.ravel())


@pytest.mark.parametrize("noise", [0, 1e-7, 1e-4, 1])
def test_collinearity_is_judged_beside_dependent_columns(noise):
    a, b, c, time = np.random.default_rng(2).normal(size=(4, 50))
    others = np.array([time, 2 * time, 0 * time])
    arguments = (np.array([a, b, a - time + noise * c]), list("abc"), others, "time")
    if noise > 1e-5:
        require_independent(*arguments)
    else:
        with pytest.raises(DataError, match="'c' is collinear with 'a' and time,"):
            require_independent(*arguments)
