"""Whether studies of the planned size reach the promised width and power."""

import warnings

import numpy as np
import pandas as pd
from common import generator, options, publish, run

from currentstatus_models import CurrentStatusError, StudyPlan, assume

TABLES = {"width": 120, "power": 1000}
# The warnings of widths were settled on the stream "planning", so that is not scored.
STREAMS = {"width": "plans", "power": "planning"}
TOLERANCES = {"width": 0.1, "power": 0.03}
LAWS = [
    "exponential",
    "weibull",
    "lognormal",
    "loglogistic",
    "normal",
    "logistic",
    "catalytic",
    "catalytic",
]
KINDS = [
    "plain",
    "imperfect test",
    "validation counts",
    "clusters",
    "design effect",
    "floor or ceiling",
]
# The size of the second group over that of the first, where they are compared.
UNEQUAL = {
    "groups of 1 to 3": 3,
    "groups of 3 to 1": 1 / 3,
    "unequal clusters, icc": 1,
    "unequal clusters, group_sd": 1,
    "unequal clusters, 1 to 3": 3,
}


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_truth(rng, bounded):
    """With the effect that is natural to it, and the parameters that are known."""
    law = str(rng.choice(LAWS))
    scale = log_uniform(rng, 5, 50)
    shape = log_uniform(rng, 0.8, 5)
    params, effect = {
        "exponential": ({"rate": 1 / scale}, "hazard_ratio"),
        "weibull": ({"shape": shape, "scale": scale}, "hazard_ratio"),
        "lognormal": ({"mu": np.log(scale), "sigma": 1 / shape}, "time_ratio"),
        "loglogistic": ({"shape": shape, "scale": scale}, "odds_ratio"),
        "normal": ({"mean": scale, "sd": scale / (4 + shape)}, "shift"),
        "logistic": ({"location": scale, "scale": scale / (8 + shape)}, "shift"),
        "catalytic": ({"force": 1 / scale}, "hazard_ratio"),
    }[law]
    known = []
    if law == "catalytic" and rng.random() < 0.6:
        params["reversion"] = rng.uniform(0.1, 0.6) / scale
        known = ["reversion"] * int(bounded or rng.random() < 0.5)
    if bounded:
        name = (
            "ceiling" if law == "catalytic" else str(rng.choice(["floor", "ceiling"]))
        )
        params[name] = (
            rng.uniform(0.05, 0.2) if name == "floor" else rng.uniform(0.7, 0.95)
        )
    return assume(law, **params), effect, known, scale


def draw_plan(rng, kind):
    truth, effect, known, scale = draw_truth(rng, kind == "floor or ceiling")
    grid = scale * np.geomspace(1e-3, 30, 2000)
    rise = truth.cdf(grid)
    rise = (rise - rise[0]) / np.ptp(rise)
    # Some designs start late, and some stop while events are still rare.
    last = rng.choice(
        [log_uniform(rng, 0.08, 0.6), rng.uniform(0.6, 0.995)], p=[0.3, 0.7]
    )
    ends = np.interp([last * log_uniform(rng, 0.02, 0.6), last], rise, grid)
    times = np.linspace(*ends, rng.choice([3, 4, 5, 8, 12, 40]))
    design = {
        "imperfect test": {
            "sensitivity": rng.uniform(0.8, 1),
            "specificity": rng.uniform(0.92, 1),
        },
        "validation counts": {
            "sensitivity": (int(rng.integers(170, 198)), 200),
            "specificity": (int(rng.integers(380, 398)), 400),
        },
        "clusters": {
            "cluster_size": int(log_uniform(rng, 5, 60)),
            "group_sd": rng.uniform(0.1, 1),
        },
        "design effect": {"design_effect": rng.uniform(1.2, 3)},
    }.get(kind, {})
    if kind.startswith("unequal"):
        design = {
            "cluster_size": int(log_uniform(rng, 5, 40)),
            "cluster_cv": rng.uniform(0.3, 0.9),
        }
        if kind.endswith("group_sd"):
            design["group_sd"] = rng.uniform(0.1, 1)
        else:
            design["icc"] = log_uniform(rng, 0.01, 0.2)
    plan = StudyPlan(
        truth, times, rng.dirichlet(np.full(len(times), 5)), known=known, **design
    )
    size = int(
        log_uniform(rng, 12, 150) if kind == "clusters" else log_uniform(rng, 60, 5000)
    )
    if kind in UNEQUAL:
        size = int(log_uniform(rng, 30, 200) if design else log_uniform(rng, 200, 5000))
    return (
        plan,
        truth,
        times,
        size,
        effect,
        [name for name in truth.params.index if name not in known],
    )


def draw_question(rng, aim, kind):
    """A plan, a target, and an aim that a size of the usual range would reach."""
    plan, truth, times, size, effect, free = draw_plan(rng, kind)
    if aim == "power":
        power, sign = rng.uniform(0.7, 0.92), rng.choice([-1, 1])
        for step in np.geomspace(0.01, 3, 120):
            target = {
                effect: sign * step * truth.params.iloc[1]
                if effect == "shift"
                else np.exp(sign * step)
            }
            target |= {"ratio": UNEQUAL[kind]} if kind in UNEQUAL else {}
            if plan.power(size, **target) > power:
                break
        return plan, target, {"power": power}
    time = rng.uniform(times[0], 1.1 * times[-1])
    target = [
        {"time": time},
        {"quantile": truth.cdf([time])[0]},
        {"param": str(rng.choice(free))},
    ][rng.integers(3)]
    promised = plan.precision(size, **target)
    measure = (
        "factor" if rng.random() < 0.4 and 1 < promised["factor"] < 3 else "half_width"
    )
    return plan, target, {measure: promised[measure]}


def planned(aim, kind, index):
    rng = generator(STREAMS[aim], aim, kind, index)
    while True:
        try:
            plan, target, goal = draw_question(rng, aim, kind)
            with warnings.catch_warnings(record=True) as cautions:
                warnings.simplefilter("always")
                size = plan.sample_size(**target, **goal)
        except CurrentStatusError:
            # The plan refused this design, or an aim that makes no sense.
            continue
        if size <= 10_000:
            return plan, target, goal, size, bool(cautions)


def one(aim, kind, index):
    plan, target, goal, size, warned = planned(aim, kind, index)
    ((measure, promised),) = goal.items()
    try:
        found = plan.rehearse(
            size, samples=TABLES[aim], rng=index, progress=False, **target
        )
    except CurrentStatusError:
        return {"warned": warned, "miss": np.inf}
    reached, error = found.loc[measure]
    if measure == "factor":
        reached, error, promised = np.log(reached), error / reached, np.log(promised)
    scale = promised if aim == "width" else 1
    return {
        "warned": warned,
        "miss": (reached - promised) / scale,
        "error": error / scale,
    }


def verdict(results, aim, kinds):
    def row(plans):
        silent, tolerance = plans[plans["warned"] == 0], TOLERANCES[aim]
        harm = silent["miss"] * (1 if aim == "width" else -1)
        worst = (
            silent.iloc[np.argmax(harm)]
            if len(silent)
            else {"miss": np.nan, "error": np.nan}
        )
        return {
            "plans": len(plans),
            "warned": int(plans["warned"].sum()),
            "rightly": int((plans["warned"] * (plans["miss"].abs() > tolerance)).sum()),
            "mean miss": f"{silent['miss'].mean():+.3f} ({silent['miss'].sem():.3f})",
            "worst miss": f"{worst['miss']:+.3f} ({worst['error']:.3f})",
            "worse than promised": int((harm > tolerance).sum()),
            "better": int((harm < -tolerance).sum()),
        }

    rows = {kind: row(results.loc[[(aim, kind)]]) for kind in kinds} | {
        "all": row(results)
    }
    return pd.DataFrame(rows).T.rename_axis("design")


if __name__ == "__main__":
    settings = options(__doc__, 24)
    compared = list(UNEQUAL)
    clustered = [kind for kind, ratio in UNEQUAL.items() if ratio == 1]
    for name, aim, kinds, count in [
        ("width", "width", KINDS, settings.samples),
        ("power", "power", KINDS, settings.samples // 2),
        ("unequal width", "width", clustered, settings.samples // 6),
        ("unequal power", "power", compared, settings.samples // 6),
    ]:
        cells = [{"aim": aim, "kind": kind} for kind in kinds]
        results = run(one, cells, settings, lambda _, count=count: count).sort_index()
        publish("planning", name, verdict(results, aim, kinds), settings)
