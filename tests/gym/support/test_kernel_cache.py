import inspect
import os
import re
import subprocess
import sys
import tempfile
import types

import numba
import pytest

from vmi_gym.support import compiled, kernel_cache
from vmi_gym.support.compiled import kernel, specialised, uncounted

FILES = {
    "vmi_trial_width.py": "WIDTH = 16\n",
    "vmi_trial_limits.py": "EXTRA = 0\n",
    "vmi_trial_callee.py": """
import vmi_trial_limits
from vmi_gym.support.compiled import inlined
from vmi_trial_width import WIDTH

@inlined
def widen(x):
    return x * WIDTH + vmi_trial_limits.EXTRA
""",
    "vmi_trial.py": """
from vmi_gym.support.compiled import kernel
from vmi_trial_callee import widen

@kernel
def compute(x):
    return widen(x)
""",
}
# Importing the modules anew does what a new process would, without the time that one takes to start.
ASK = "from vmi_trial import compute; answer = compute(2), sum(compute.stats.cache_hits.values())"


@pytest.fixture
def ask(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def ask():
        try:
            exec(ASK, names := {})
        finally:
            for name in FILES:
                sys.modules.pop(name.removesuffix(".py"), None)
        return names["answer"]

    return ask


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_a_change_in_another_file_recompiles_and_nothing_else_does(ask, tmp_path):
    assert [ask(), ask()] == [(32, 0), (32, 1)]
    edit(tmp_path / "vmi_trial_width.py", "16", "8")
    assert [ask(), ask()] == [(16, 0), (16, 1)]
    edit(tmp_path / "vmi_trial_limits.py", "0", "1")
    assert ask() == (17, 0)
    edit(tmp_path / "vmi_trial_callee.py", "x * WIDTH", "x + WIDTH")
    assert ask() == (11, 0)
    assert len(list(tmp_path.glob("__pycache__/*.nbc"))) == 1


def test_what_numbas_own_cache_left_behind_is_not_used(ask, tmp_path, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr(
            "vmi_gym.support.compiled.kernel", numba.njit(nogil=True, cache=True, error_model="numpy")
        )
        assert ask() == (32, 0)
        edit(tmp_path / "vmi_trial_width.py", "16", "8")
        assert ask() == (32, 1)
    assert ask() == (16, 0)


def test_a_full_disk_only_loses_the_cache(ask, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
    assert [ask(), ask()] == [(32, 0), (32, 0)]


def test_the_cache_folder_is_checked_without_tempfile(monkeypatch):
    monkeypatch.delattr(tempfile, "TemporaryFile")
    assert kernel(lambda: 1)._cache.cache_path


@pytest.fixture
def warned(recwarn):
    """The warnings of a process in which none was given before."""
    compiled._warn_once.cache_clear()
    return lambda: [str(each.message) for each in recwarn]


@pytest.mark.parametrize(
    "name",
    [
        *("FunctionCache", "CompileResultCacheImpl", "IndexDataCacheFile", "load_overload", "save_overload"),
        *("_locator_classes", "_cache_file", "_cache_path", "_index_key", "_impl", "filename_base"),
    ],
)
def test_if_numba_renames_a_part_of_its_cache_nothing_is_cached(name, ask, tmp_path, monkeypatch, warned):
    renamed = types.ModuleType("numba.core.caching")
    exec(re.sub(rf"\b{name}\b", "renamed", inspect.getsource(numba.core.caching)), vars(renamed))
    monkeypatch.setitem(sys.modules, renamed.__name__, renamed)
    monkeypatch.delitem(sys.modules, kernel_cache.__name__)
    monkeypatch.setattr("vmi_gym.support.kernel_cache", kernel_cache)
    assert [ask(), ask()] == [(32, 0), (32, 0)]
    assert not list(tmp_path.glob("__pycache__/*.nb?"))
    assert ["compiles its kernels anew" in each for each in warned()] == [True]


def test_if_numba_keeps_a_cache_elsewhere_none_is_set(monkeypatch, warned):
    monkeypatch.setattr(numba, "njit", lambda **_: lambda function: function)
    assert vars(kernel(lambda: 1)) == {}
    assert len(warned()) == 1


@pytest.mark.parametrize("option", ["no_cfunc_wrapper", "_nrt", "forceinline"])
def test_an_option_that_numba_has_dropped_is_left_out(option, monkeypatch, warned):
    for base in numba.core.cpu.CPUTargetOptions.__mro__:
        if option in vars(base):
            monkeypatch.delattr(base, option)
    monkeypatch.setattr(kernel_cache, "keep_on_disk", lambda *_: None)
    twice, thrice = uncounted(lambda x: 2 * x), uncounted(lambda x: 3 * x)
    assert kernel(lambda x: twice(x) + thrice(x))(1) == 5
    assert len(warned()) == 1


def test_a_kernel_is_specialised_even_if_numba_cannot_hand_out_one_compiled_form(warned):
    def without_compile(x):
        return 2 * x

    assert [specialised(without_compile, 3)(each) for each in (3, 4)] == [6, 8]
    assert len(warned()) == 1


EPISODES = """
import gymnasium as gym, numpy as np, vmi_gym
for name, options in [
    ("VMIAllocFinite-v0", dict(route="depot", cycles=2, reward="realised", information="updated")),
    ("VMIAlloc-v0", dict(route=vmi_gym.Route.uniform(2, 5, 4, 2, 1, 4, 1, pickups=True))),
    ("VMIAllocHidden-v0", {}),
]:
    envs = gym.make_vec(name, 3, **options)
    print(envs.reset(seed=0), [envs.step(np.array([0, 3, step])) for step in range(10)])
"""


def test_the_environments_run_the_same_without_compiling(capsys):
    exec(EPISODES, {})
    command, settings = (
        [sys.executable, "-W", "error::RuntimeWarning", "-c", EPISODES],
        {"NUMBA_DISABLE_JIT": "1"},
    )
    plain = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=True)
    assert plain.stdout == capsys.readouterr().out
