"""The rules of tests/rules on combinations drawn at random, with each call's time."""

import sys
import time
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import arguments, publish
from joblib import Parallel, delayed
from tqdm import tqdm

from currentstatus_models import datasets

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from rules import rules, traits
from rules.refusals import is_refused

YARDSTICK = datasets.simulate("model3", 1000, rng=0)
# The calls that are timed, by the first word of their names, with their aims in GLMs.
AIMS = {"fit": 400, "summary": 400, "band": 400, "quantile": 400, "report": 1500}


def glm_seconds():
    """The best of three, beside each combination, as the machine's load changes."""
    durations = []
    for _ in range(3):
        start = time.process_time()
        sm.formula.glm("status ~ time", YARDSTICK, family=sm.families.Binomial()).fit()
        durations.append(time.process_time() - start)
    return min(durations)


def tried(combination):
    matplotlib.use("Agg")
    outcome, unit = rules.check(combination), glm_seconds()
    calls = [
        (str(combination), name, seconds / unit)
        for name, seconds in outcome.seconds
        if name.split()[0] in AIMS and " of " not in name
    ]
    return combination, outcome.broken, calls


def times_table(calls):
    """A call that asks for a method other than the default has a row of its own."""
    kinds = calls["call"].str.split().str[0]
    asked = calls["call"].str.endswith("profile").map({True: ", by profile", False: ""})
    rows = {}
    for name, part in calls.groupby(kinds + asked):
        aim, worst = AIMS[name.split(",")[0]], part.loc[part["glms"].idxmax()]
        rows[name] = {
            "calls": f"{len(part):,}",
            "median": f"{part['glms'].median():.0f}",
            "99%": f"{part['glms'].quantile(0.99):,.0f}",
            "worst": f"{worst['glms']:,.0f}",
            "over the aim": f"{(part['glms'] > aim).sum()} (aim {aim:,})",
            "the worst combination": f"`{worst['combination']}`",
        }
    return pd.DataFrame(rows).T.rename_axis("call")


if __name__ == "__main__":
    parser = arguments(__doc__, 2000)
    parser.add_argument("--first", type=int, default=100_001, help="the first seed")
    parser.add_argument("--calls", type=Path, help="a CSV file for every call's time")
    parser.add_argument("names", nargs="*", help="combinations to run in their place")
    settings = parser.parse_args()
    seeds = range(settings.first, settings.first + settings.samples)
    chosen = list(map(traits.Combination.named, settings.names)) or [
        traits.random_combination(seed, is_refused) for seed in seeds
    ]
    workers = Parallel(settings.jobs, return_as="generator_unordered")
    found = workers(map(delayed(tried), chosen))
    counts = dict.fromkeys([rules.WORKS, *(rule.__name__ for rule in rules.RULES)], 0)
    calls = []
    for combination, broken, timed in tqdm(found, total=len(chosen), mininterval=10):
        calls += timed
        for rule, message in broken.items():
            counts[rule] += 1
            print(
                f"{combination} breaks {rule}:",
                " ".join(message.split())[-400:],
                flush=True,
            )
    calls = pd.DataFrame(calls, columns=["combination", "call", "glms"])
    if settings.calls:
        calls.to_csv(settings.calls, index=False)
    broken = pd.Series(counts, name=f"broken, of {len(chosen):,}").rename_axis("rule")
    broken = broken.rename(lambda name: name.replace("_", " "))
    publish("combinations", "rules", broken.to_frame(), settings)
    publish("combinations", "times", times_table(calls), settings)
    sys.exit(int(np.any(broken)))
