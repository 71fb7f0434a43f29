import gc
import json
import os
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

# Set before NumPy and torch are imported, and inherited by every process that a test starts. Their threads
# spin while they wait, so two tests that each take every core slow each other several times over.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The libraries hold about a million objects, which each full collection of garbage would walk through.
gc.set_threshold(100_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=HealthCheck,
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def _no_legacy_gym(monkeypatch):
    """Stable-Baselines3 looks for the old `gym` package on saving, and would find the folder tests/gym."""
    monkeypatch.setitem(sys.modules, "gym", None)


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """`cli("solve", "default")` runs the command in an empty folder. A traceback fails the test."""
    from vmi_cli.main import app

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
        return Ran(result.exit_code, result.stdout, result.stderr)

    return run
