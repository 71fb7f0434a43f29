import sys

import pytest

from vmi_gym import Route


@pytest.fixture
def small():
    return Route.uniform(customers=2, truck=3, storage=3, mean=1.5, holding=1, shortage=4, penalty=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, and leaves none of the modules that it wrote there imported."""
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
