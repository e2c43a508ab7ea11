import sys
from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def benchmarks():
    """Imports a module of benchmarks/, such as "runner.page"."""
    if sys.platform == "win32":
        pytest.skip("the runner needs Linux or macOS")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).resolve().parents[2] / "benchmarks")
        yield import_module
