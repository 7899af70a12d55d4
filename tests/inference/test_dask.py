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


def test_a_study(tmp_path):
    command = [
        sys.executable,
        Path(__file__).parents[2] / "examples" / "studies" / "rates.py",
        "--samples",
        "2",
    ]
    local, remote = (
        subprocess.run(
            command + extra, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout
        for extra in (["--jobs", "1"], ["--dask", "local"])
    )
    assert "| model3 |" in local
    assert remote == local
