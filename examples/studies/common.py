"""What the studies share: options, seeds, parallel runs, losses and tables."""

import argparse
import contextlib
import re
import sys
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from currentstatus_models import CurrentStatusCDF, CurrentStatusWarning, datasets

DOCS = Path(__file__).parents[2] / "docs"
PAPER_LAWS = [f"model{number}" for number in range(1, 6)]
LAWS = [
    *PAPER_LAWS,
    "two_waves",
    "plateau",
    "jump",
    "steep",
    "skewed",
    "whole_years",
    "rare",
]
SIZES = [60, 200, 1000]


def arguments(description, samples=None):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--write", action="store_true", help="update the docs")
    parser.add_argument("--samples", type=int, default=samples, help="for each cell")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; -1 for all")
    parser.add_argument("--dask", help="a Dask scheduler's address, or 'local'")
    return parser


def options(description, samples=None):
    return arguments(description, samples).parse_args()


def generator(*key):
    """A stream fixed by its key, so that no result depends on the workers."""
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def model_of(data, **keywords):
    return CurrentStatusCDF.from_formula("status ~ time", data, **keywords)


def loss(law, times, estimate):
    """Mean squared error at the observed times; the paper truncates its own laws."""
    end = 0.5 if law == "model5" else 1 if law in PAPER_LAWS else np.inf
    errors = (np.asarray(estimate) - datasets.scenario(law).cdf(times))[
        np.asarray(times) <= end
    ]
    return min(end, 1) * np.mean(errors**2)


def _one(study, cell, index):
    with warnings.catch_warnings():
        # Small samples of rare events rightly draw warnings.
        warnings.simplefilter("ignore", CurrentStatusWarning)
        return study(**cell, index=index)


@contextlib.contextmanager
def _workers(settings):
    if settings.dask is None:
        yield
        return
    import cloudpickle
    from dask.distributed import Client

    # A cluster has the package, but not the modules beside this one.
    for helper in {"common", "covariates", "peers", "random_laws"} & set(sys.modules):
        cloudpickle.register_pickle_by_value(sys.modules[helper])

    local = settings.dask == "local"
    client = (
        Client(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
        if local
        else Client(settings.dask)
    )
    with client, parallel_config(backend="dask"):
        yield


def run(study, cells, settings, samples=None):
    """Call study(**cell, index=...) for each sample; it returns a dict of numbers."""
    tasks = [
        (cell, index)
        for cell in cells
        for index in range(samples(cell) if samples else settings.samples)
    ]
    with _workers(settings):
        results = Parallel(settings.jobs, return_as="generator")(
            delayed(_one)(study, *task) for task in tasks
        )
        rows = list(tqdm(results, total=len(tasks), desc=study.__name__, mininterval=2))
    index = pd.MultiIndex.from_frame(pd.DataFrame([cell for cell, _ in tasks]))
    return pd.DataFrame(rows, index=index, dtype=float)


def by_cell(results):
    return results.groupby(level=list(results.index.names), sort=False)


def ratios(results, baseline):
    """Each column's mean over the baseline's in each cell, and its relative error."""
    means = by_cell(results).transform("mean")
    influence = (results / means).sub(results[baseline] / means[baseline], axis=0)
    averages = by_cell(results).mean()
    return averages.div(averages[baseline], axis=0), by_cell(influence).sem()


def geometric_mean(values, relative_errors):
    """With its Monte Carlo error, as text."""
    mean = np.exp(np.log(values).mean())
    error = mean * np.sqrt((relative_errors**2).sum()) / len(values)
    return with_errors(mean, error, 3)


def with_errors(values, errors, decimals):
    """Text such as 0.950 (0.012), for frames or series."""

    def text(numbers):
        if numbers.ndim == 2:
            return numbers.apply(text)
        return numbers.map(lambda number: f"{number:.{decimals}f}")

    return text(values) + " (" + text(errors) + ")"


def publish(page, name, table, settings):
    """Print a table and, with --write, put it between its markers in a docs page."""
    table = table.reset_index().rename(columns={"law": "distribution"})
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy(dtype=object)]
    text = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    print(f"\n{name}\n\n{text}", flush=True)
    if settings.write:
        path = DOCS / "studies" / f"{page}.md"
        pattern = rf"(<!-- table: {name} -->\n).*?(<!-- end -->)"
        updated, found = re.subn(
            pattern,
            lambda match: f"{match[1]}\n{text}\n\n{match[2]}",
            path.read_text(encoding="utf-8"),
            flags=re.DOTALL,
        )
        if not found:
            raise SystemExit(f"{path} has no marker for the table {name!r}.")
        path.write_text(updated, encoding="utf-8")


def save_figure(figure, name, settings):
    folder = DOCS / "images" if settings.write else Path("output")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=90)


def mean_table(results):
    """Each cell's means with their errors, and a dash where there is none."""
    cells = by_cell(results)
    return with_errors(cells.mean(), cells.sem(), 3).replace("nan (nan)", "-")


def covers(table, truth):
    """The share of a table's intervals that hold the truth; NaN if there is none."""
    truth = np.asarray(truth)
    if np.isnan(truth).any():
        return np.nan
    return np.mean((table["lower"] <= truth) & (truth <= table["upper"]))


def recorded(rng, chance, sensitivity=0.95, specificity=0.98):
    """The chance of a positive result, and the counts of a validation study."""
    counts = {
        "sensitivity": (rng.binomial(100, sensitivity), 100),
        "specificity": (rng.binomial(200, specificity), 200),
    }
    return sensitivity * chance + (1 - specificity) * (1 - chance), counts
