import functools
import gc
import json
import os
import sys
from dataclasses import dataclass

import pytest
import typer.main
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

# Set before NumPy and torch are imported, and inherited by every process that a test starts. Their threads
# spin while they wait, so two tests that each take every core slow each other several times over.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Some container images set this, and every process that a test starts would then compile our source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# The libraries hold very many lasting objects, which each full collection of garbage walks through.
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


_built_once = functools.cache(typer.main.get_command)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """`cli("solve", "default")` runs the command in an empty folder. A traceback fails the test."""
    from vmi_cli.main import app

    monkeypatch.chdir(tmp_path)
    # Typer would read every command's signature again for each call.
    monkeypatch.setattr("typer.testing._get_command", _built_once, raising=False)

    def run(*arguments):
        result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
        return Ran(result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture
def rough_pictures(monkeypatch):
    """Pictures are drawn and saved, but their parts are not spaced out, which takes most of the time."""
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)
