import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    return ROOT / "data"


@pytest.fixture(scope="session")
def third_party():
    """The folder of other people's data sets, which the project does not ship."""
    folder = Path(os.environ.get("STOCHNET_TEST_DATA", ROOT.parent / "shared"))
    if not (folder / "public").is_dir():
        pytest.skip("third-party data sets are absent; STOCHNET_TEST_DATA names their folder")
    return folder
