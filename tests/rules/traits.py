"""The traits that are combined: model, features, container and kind of table.

To enrol a new model, feature or kind of table, add its line to the table here.
"""

import itertools
import zlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

CURVE, REGRESSION, CATALYTIC = "curve", "regression", "catalytic"
ALL = (CURVE, REGRESSION, CATALYTIC)


@dataclass(frozen=True)
class Model:
    """`method` is the first argument of `fit`; `build` and `fit` hold keywords."""

    kind: str
    method: str
    build: dict = field(default_factory=dict)
    fit: dict = field(default_factory=dict)


@dataclass(frozen=True)
class Feature:
    """The `kinds` of model that have its keywords, and any `term` of the formula."""

    kinds: tuple
    build: dict = field(default_factory=dict)
    fit: dict = field(default_factory=dict)
    term: str = ""


MODELS = {
    "least_squares": Model(CURVE, "regression"),
    "npmle": Model(CURVE, "npmle"),
    "bayes": Model(CURVE, "bayes"),
    "exponential": Model(CURVE, "exponential"),
    "weibull": Model(CURVE, "weibull"),
    "loglogistic": Model(CURVE, "loglogistic"),
    "normal": Model(CURVE, "normal"),
    "ph_spline": Model(REGRESSION, "spline", {"model": "ph"}),
    "ph_step": Model(REGRESSION, "step", {"model": "ph"}),
    "ph_parametric": Model(REGRESSION, "parametric", {"model": "ph"}),
    "aft_loglogistic": Model(REGRESSION, "loglogistic", {"model": "aft"}),
    "aft_logistic": Model(REGRESSION, "logistic", {"model": "aft"}),
    "constant_force": Model(CATALYTIC, "constant"),
    "force_by_age": Model(CATALYTIC, "age", fit={"breaks": [6]}),
    "smooth_age": Model(CATALYTIC, "smooth_age"),
    "outbreak": Model(CATALYTIC, "outbreak", {"year": 2020}),
}
# These share their code with one above, so only the random study draws them.
VARIANTS = {
    "quotient": Model(CURVE, "quotient"),
    "birge": Model(CURVE, "birge"),
    "smle": Model(CURVE, "smle"),
    "spline": Model(CURVE, "spline"),
    "lognormal": Model(CURVE, "lognormal"),
    "logistic": Model(CURVE, "logistic"),
    "po_spline": Model(REGRESSION, "spline", {"model": "po"}),
    "po_step": Model(REGRESSION, "step", {"model": "po"}),
    "po_parametric": Model(REGRESSION, "parametric", {"model": "po"}),
    "aft_exponential": Model(REGRESSION, "exponential", {"model": "aft"}),
    "aft_weibull": Model(REGRESSION, "weibull", {"model": "aft"}),
    "aft_lognormal": Model(REGRESSION, "lognormal", {"model": "aft"}),
    "aft_normal": Model(REGRESSION, "normal", {"model": "aft"}),
    "force_by_period": Model(CATALYTIC, "period", {"year": 2020}, {"breaks": [2014]}),
    "farrington": Model(CATALYTIC, "farrington"),
    "smooth_period": Model(CATALYTIC, "smooth_period", {"year": 2020}),
}
EVERY_MODEL = MODELS | VARIANTS

FEATURES = {
    "random_effect": Feature((REGRESSION, CATALYTIC), term="(1 | village)"),
    "floor": Feature((CURVE, REGRESSION), fit={"floor": "estimate"}),
    "ceiling": Feature(ALL, fit={"ceiling": "estimate"}),
    "firth": Feature((CURVE, REGRESSION), fit={"firth": True}),
    "dispersion": Feature(ALL, {"dispersion": "estimate"}),
    "survey": Feature(ALL, {"clusters": "village", "survey_weights": "weight"}),
    "imperfect": Feature(ALL, {"sensitivity": 0.92, "specificity": 0.97}),
    "validated": Feature(ALL, {"sensitivity": (92, 100), "specificity": (97, 100)}),
    "strata": Feature((REGRESSION,), {"baseline_by": "site"}),
    "offset": Feature((REGRESSION,), {"offset": "shift"}),
    "age_bands": Feature((CATALYTIC,), {"age_max": "last"}),
    "reversion": Feature((CATALYTIC,), fit={"reversion": True}),
}

# Each container, with the kinds of model that it takes.
CONTAINERS = {
    "alone": ALL,
    "report": ALL,
    "groups": (CURVE, CATALYTIC),
    "compare": ALL,
    "pilot": ALL,
    "loaded": ALL,
}


def _rising(age, ratio, median=8.0, shape=1.3):
    return 1 - 0.5 ** (ratio * (age / median) ** shape)


def _zigzag(age, ratio):
    place = np.unique(age, return_inverse=True)[1]
    return 0.05 + 0.2 * place / place.max() + 0.65 * (place % 2)


# The true F by age, hazard ratio and whether the row is in the second arm.
TABLES = {
    "plain": lambda age, ratio, second: _rising(age, ratio),
    "saturated": lambda age, ratio, second: _rising(age, ratio, median=1.8, shape=1.5),
    "rare": lambda age, ratio, second: _rising(age, ratio, median=250),
    "plateau": lambda age, ratio, second: 0.6 * _rising(age, ratio, median=3, shape=2),
    "no_events": lambda age, ratio, second: _rising(age, ratio) * ~second,
    "only_events": lambda age, ratio, second: np.maximum(_rising(age, ratio), second),
    "steep": lambda age, ratio, second: _rising(age, ratio, shape=7),
    "few_times": lambda age, ratio, second: _rising(age, ratio),
    "misfit": lambda age, ratio, second: _zigzag(age, ratio),
    "jump": lambda age, ratio, second: 1.0 * (age > 4 + 4 * second),
    "one_time": lambda age, ratio, second: _rising(age, ratio),
    # Where there is a floor, those at age 0 have a label of their own.
    "controls": lambda age, ratio, second: _rising(age, ratio),
}


@dataclass(frozen=True)
class Combination:
    """One value of each trait. A `seed` above 0 also draws the size of the table."""

    model: str
    features: tuple
    container: str
    table: str
    seed: int = 0

    def __str__(self):
        parts = [self.model, "+".join(self.features), self.container, self.table]
        return "-".join(parts + [str(self.seed)] * bool(self.seed))

    @classmethod
    def named(cls, name):
        model, features, container, table, *seed = name.split("-")
        features = tuple(filter(None, features.split("+")))
        return cls(model, features, container, table, *map(int, seed))

    @property
    def kind(self):
        return EVERY_MODEL[self.model].kind

    @property
    def method(self):
        return EVERY_MODEL[self.model].method

    def has(self, *features):
        """Whether it has any of these."""
        return any(feature in self.features for feature in features)

    @property
    def can_be_typed(self):
        """Whether the calls have all these keywords; they may still refuse them."""
        grouped = self.container == "groups"
        return (
            all(self.kind in FEATURES[name].kinds for name in self.features)
            and self.kind in CONTAINERS[self.container]
            and not {"imperfect", "validated"} <= set(self.features)
            and not (grouped and self.has("random_effect"))
            and (self.table != "controls" or self._shares_controls)
            and (self.table != "one_time" or self._has_one_parameter)
        )

    @property
    def _shares_controls(self):
        in_log_time = self.method not in ("normal", "logistic")
        return self.has("floor") and in_log_time and not self.has("strata")

    @property
    def _has_one_parameter(self):
        more = self.has("floor", "ceiling", "reversion", "strata")
        return self.method in ("exponential", "constant") and not more

    @property
    def pairs(self):
        traits = [self.model, *self.features, self.container, self.table]
        return set(map(frozenset, itertools.combinations(traits, 2)))

    @property
    def terms(self):
        """Half of the random effects name their villages by two columns."""
        terms = [FEATURES[name].term for name in self.features if FEATURES[name].term]
        crossed = zlib.crc32(str(self).encode()) % 2
        return [
            term.replace("village", "site:plot") if crossed else term for term in terms
        ]

    def rows(self):
        """A table of counts by village, arm and age, which has the features itself."""
        key = zlib.crc32(f"{self.table}{self.features}".encode())
        rng = np.random.default_rng([key, self.seed])
        villages, size, count = 6, 10, 6
        if self.seed:
            villages, size = rng.choice([4, 6, 10, 20]), rng.choice([3, 6, 10, 40])
            count = rng.choice([5, 6, 8, 12])
        count = 3 if self.table == "few_times" else count
        edges = np.unique(np.round(np.geomspace(2, 30, count + 1)) - 1)
        ages = edges[:-1] if self.has("age_bands") else edges[:-1] + 0.5
        ages = ages[len(ages) // 2 :][:1] if self.table == "one_time" else ages
        ages = np.append(0, ages) if self.has("floor") else ages
        index = pd.MultiIndex.from_product(
            [range(villages), ["a", "b"], ages], names=["village", "arm", "age"]
        )
        rows = index.to_frame(index=False)
        village, age = rows["village"].to_numpy(), rows["age"].to_numpy()
        rows["last"] = edges[np.searchsorted(edges, age, "right")] - 1
        rows["site"] = np.where(village % 2, "south", "north")
        rows["shift"] = rng.normal(0, 0.2, villages)[village]
        rows["weight"] = rng.uniform(1, 3, villages)[village]
        second = (rows["arm"] == "b").to_numpy()
        effects = rng.normal(0, 0.5, villages) * self.has("random_effect", "survey")
        ratio = np.exp(0.5 * second + effects[village])
        if self.has("age_bands"):
            age = (age + rows["last"].to_numpy() + 1) / 2
        cdf = TABLES[self.table](age, ratio, second) * (age > 0)
        if self.table not in ("no_events", "only_events") or self.seed % 2:
            cdf = cdf * (0.85 if self.has("ceiling") else 1)
        cdf = cdf + 0.1 * (1 - cdf) * self.has("floor")
        if self.has("imperfect", "validated"):
            cdf = 0.03 + 0.89 * cdf
        if self.table == "controls":
            rows["arm"] = rows["arm"].where(rows["age"] > 0, "Control")
        rows["plot"] = village // 2
        return rows.assign(n=size, y=rng.binomial(size, cdf))


def every_combination(models, most_features):
    feature_sets = [
        chosen
        for count in range(most_features + 1)
        for chosen in itertools.combinations(FEATURES, count)
    ]
    traits = itertools.product(models, feature_sets, CONTAINERS, TABLES)
    return [
        each for each in itertools.starmap(Combination, traits) if each.can_be_typed
    ]


def covering_set(is_refused):
    """Few combinations that hold every pair of traits, by a greedy choice.

    A pair that can be fitted at all is covered by a combination that can, as a refusal
    would hide it.
    """
    candidates = every_combination(MODELS, 2)
    candidates.sort(key=lambda each: zlib.crc32(str(each).encode()))
    chosen, covered = [], set()
    for refused in (False, True):
        pool = [each for each in candidates if is_refused(each) == refused]
        pairs = [each.pairs - covered for each in pool]
        gains = np.array([len(each) for each in pairs])
        holders = {}
        for place, held in enumerate(pairs):
            for pair in held:
                holders.setdefault(pair, []).append(place)
        while gains.max() > 0:
            best = int(np.argmax(gains))
            chosen.append(pool[best])
            for pair in pairs[best] - covered:
                gains[holders[pair]] -= 1
            covered |= pairs[best]
    return chosen


def random_combination(seed, is_refused):
    """With up to three features; most that are refused outright are drawn again."""
    rng = np.random.default_rng(seed)
    while True:
        model = str(rng.choice(list(EVERY_MODEL)))
        kind = EVERY_MODEL[model].kind
        names = [name for name in FEATURES if kind in FEATURES[name].kinds]
        drawn = rng.choice(names, rng.choice(4, p=[0.1, 0.35, 0.4, 0.15]), False)
        features = tuple(name for name in names if name in drawn)
        container, table = (
            str(rng.choice(list(each))) for each in (CONTAINERS, TABLES)
        )
        found = Combination(model, features, container, table, seed)
        if found.can_be_typed and (not is_refused(found) or rng.random() < 0.05):
            return found
