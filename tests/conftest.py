from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from currentstatus_models import CurrentStatusCDF, datasets

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
# For a long run: pytest -m hypothesis --hypothesis-profile=thorough
settings.register_profile(
    "thorough", settings.get_profile("seeded"), derandomize=False, max_examples=2000
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def _reader(folder):
    def read(name):
        path = SHARED / folder / f"{name}.csv"
        if not path.exists():
            pytest.skip(f"needs ../shared/{folder}, which is not part of the project")
        return pd.read_csv(path)

    return read


@pytest.fixture(scope="session")
def real():
    return _reader("data")


@pytest.fixture(scope="session")
def reference():
    return _reader("reference")


@pytest.fixture
def mice(real):
    data = real("mice")
    return data.assign(
        tumor=data["l"] == 0, day=data["u"].where(data["l"] == 0, data["l"])
    )


@pytest.fixture
def hepatitis(real):
    return CurrentStatusCDF.from_formula("testPos ~ age", real("hepatitisA_individual"))


@pytest.fixture
def serosurvey():
    return datasets.load("serosurvey")


@pytest.fixture(scope="session")
def model():
    return CurrentStatusCDF.from_formula(
        "seropositive ~ age", datasets.load("serosurvey")
    )


@pytest.fixture(autouse=True)
def _close_figures():
    plt.close("all")
    yield
    plt.close("all")
