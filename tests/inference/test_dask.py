"""Work on a real local Dask cluster gives the numbers of one process."""

import subprocess
import sys
from pathlib import Path

import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal

from currentstatus_models import CurrentStatusCDF, compare_groups, datasets

distributed = pytest.importorskip("distributed", reason="needs the dask extra")


def analyses(n_jobs):
    survey, study = datasets.load("weaning_survey"), datasets.load("tumor_study")
    bands = [
        CurrentStatusCDF.from_formula(
            "breastfeeding ~ age", survey, event="no", clusters=clusters
        )
        .fit(reps=200, n_jobs=n_jobs)
        .conf_band()
        for clusters in (None, "village")
    ]
    return [
        *bands,
        compare_groups("tumor ~ day", study, "sex", reps=600, n_jobs=n_jobs).pvalue,
    ]


def test_replicates():
    with distributed.Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        with (
            parallel_config(backend="dask"),
            distributed.get_task_stream(client) as stream,
        ):
            found = analyses(-1)
        assert stream.data
    for remote, local in zip(found, analyses(1), strict=True):
        assert_array_equal(remote, local)


STUDY = """
import sys

sys.path.insert(0, {folder!r})
from common import generator, mean_table, model_of, options, publish, run
from random_laws import RandomLaw


def middle(n, index):
    rng = generator("middle", n, index)
    return dict(F=model_of(RandomLaw.draw(rng).sample(rng, n)).fit().cdf(0.5))


if __name__ == "__main__":
    settings = options("A small study", samples=3)
    results = run(middle, [dict(n=200)], settings)
    publish("none", "middle", mean_table(results), settings)
"""


def test_a_study(tmp_path):
    script = tmp_path / "study.py"
    folder = Path(__file__).parents[2] / "examples" / "studies"
    script.write_text(STUDY.format(folder=str(folder)), encoding="utf-8")
    local, remote = (
        subprocess.check_output([sys.executable, script, *extra], text=True)
        for extra in (["--jobs", "1"], ["--dask", "local"])
    )
    assert "| 200 | 0." in local
    assert remote == local
