"""A stored run stands only for the code that made it."""

import ast
import functools
import importlib
import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from vmi_baselines import baseline, score
from vmi_benchmark import run_benchmark
from vmi_benchmark.code import digests
from vmi_benchmark.code.fingerprint import fingerprint
from vmi_gym import InputError, Route

QUICK = {"train": False, "baselines": [], "workers": 0, "out": "out"}
METHOD = """
def make(route, seed):
    from part import DROP
    return lambda obs: 0 * obs[:, 0] + DROP
"""
SESSION = """
import dataclasses, functools
import numpy as np
from vmi_benchmark.code.fingerprint import fingerprint

@dataclasses.dataclass
class Settings:
    rate: float = 0.1

@functools.cache
def scale(): return 2

def make(route, seed, kinds={"a", "b", "c", "d"}, settings=Settings()):
    return np.zeros(3) * scale() if seed in {"x", "y", "z"} else make

print(fingerprint(make).digest)
"""


def cost_of_dropping(drop):
    return pytest.approx(score(lambda obs: 0 * obs[:, 0] + drop, "mixed").cost)


def cost(method, **options):
    found = run_benchmark("mixed", methods={"mine": method}, **QUICK | options)
    assert found.failed == []
    return found.rows[0]["cost"]


def edit_unseen(path, text):
    """Python's own cache goes by size and time, and so misses this."""
    before = Path(path).stat()
    Path(path).write_text(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("by_name", [True, False])
def test_an_edit_reaches_the_next_run_in_the_same_process(by_name, folder, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.syspath_prepend(folder)
    Path("mine.py").write_text(METHOD)
    Path("part.py").write_text("DROP = 1")
    importlib.invalidate_caches()
    method = "mine:make" if by_name else importlib.import_module("mine").make
    assert cost(method) == cost_of_dropping(1)
    edit_unseen("part.py", "DROP = 2")
    assert cost(method) == cost_of_dropping(2)


def test_naming_a_method_leaves_the_sessions_own_import_of_it_alone(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    Path("mine.py").write_text(METHOD)
    importlib.invalidate_caches()
    mine = importlib.import_module("mine")
    with pytest.raises(InputError, match="has no function"):
        cost("mine:absent")
    assert sys.modules["mine"] is mine


def test_a_run_whose_code_is_edited_under_it_fails_and_is_not_stored():
    Path("mine.py").write_text(METHOD.replace("    from", "    open('part.py', 'a').write('+ 1')\n    from"))
    Path("part.py").write_text("DROP = 1")
    found = run_benchmark("mixed", methods={"mine": "mine:make"}, **QUICK)
    assert "part.py is not the code that the benchmark started with" in found.failed[0]["reason"]
    assert list(Path("out/runs").glob("*.json")) == []


def test_two_functions_under_one_name_are_two_methods():
    Path("mine.py").write_text(
        "one = lambda r, s: lambda o: 0 * o[:, 0] + 1\ntwo = lambda r, s: lambda o: 0 * o[:, 0] + 2"
    )
    assert [cost("mine:one"), cost("mine:two")] == [cost_of_dropping(1), cost_of_dropping(2)]


def test_a_function_is_stored_under_the_values_that_it_holds():
    settings = {"rule": "fill-up"}

    def make(route, seed, name=None):
        return baseline(name or settings["rule"], route)

    assert cost(make) == pytest.approx(score("fill-up", "mixed").cost)
    assert "Using 1 of 1" in run_benchmark("mixed", methods={"mine": make}, **QUICK).notes[0]
    settings["rule"] = "base-stock"
    assert cost(make) == pytest.approx(score("base-stock", "mixed").cost)
    assert cost(functools.partial(make, name="random")) == pytest.approx(score("random", "mixed").cost)


def test_a_worker_runs_a_function_as_it_is_in_the_session(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    Path("part.py").write_text("DROP = 1")
    Path("mine.py").write_text(
        "import part\nmake = lambda route, seed: lambda obs: 0 * obs[:, 0] + part.DROP"
    )
    importlib.invalidate_caches()
    mine = importlib.import_module("mine")
    assert cost(mine.make) == cost_of_dropping(1)
    mine.part.DROP = 2
    assert cost(mine.make, workers=1) == cost_of_dropping(2)


def test_a_fingerprint_is_the_same_in_another_session_and_file():
    def digest(name, text, hashing):
        Path(name).write_text(text)
        env = os.environ | {"PYTHONHASHSEED": hashing}
        return subprocess.run([sys.executable, name], env=env, capture_output=True, check=True).stdout

    assert digest("a.py", SESSION, "1") == digest("b.py", "\n\n" + SESSION, "2")


@pytest.mark.parametrize(("old", "new"), [("0.1", "0.2"), ("return 2", "return 3"), ('"d"', '"e"')])
def test_a_fingerprint_follows_what_the_function_refers_to(old, new):
    def digest(text):
        exec(text, names := {"__name__": "__main__", "print": lambda _: None})
        return fingerprint(names["make"]).digest

    assert digest(SESSION) == digest(SESSION) != digest(SESSION.replace(old, new))


@pytest.mark.parametrize(
    ("package", "file"),
    [("vmi_gym", "costs.py"), ("vmi_baselines", "problem.py"), ("vmi_benchmark", "measuring.py")],
)
def test_a_change_to_any_of_our_packages_outdates_a_run(package, file, folder, monkeypatch):
    copy = shutil.copytree(digests.PROJECT[package], folder / package, ignore=lambda *_: ["__pycache__"])
    monkeypatch.setitem(digests.PROJECT, package, copy)
    options = {"methods": {"mine": lambda route, seed: baseline("fill-up", route)}, **QUICK}
    options["baselines"] = ["base-stock"]
    assert len(run_benchmark("mixed", **options).rows) == 2
    with (copy / file).open("a") as source:
        source.write("CHANGED = True\n")
    found = run_benchmark("mixed", **options)
    assert "Doing 2 of 2 runs again, for a change in: code" in found.notes[0]
    # This process still holds the code from before.
    assert [f"{package} has changed since" in each["reason"] for each in found.failed] == [True, True]


def test_a_comment_outdates_no_run_and_the_sales_reader_only_a_users(folder, monkeypatch):
    copy = shutil.copytree(digests.PROJECT["vmi_gym"], folder / "vmi_gym", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setitem(digests.PROJECT, "vmi_gym", copy)
    Path("mine.py").write_text(METHOD)
    Path("part.py").write_text("DROP = 1")
    options = QUICK | {"methods": {"mine": "mine:make"}, "baselines": ["base-stock"]}

    def notes_after(line, *files):
        for file in files:
            file.write_text(f"{file.read_text(encoding='utf-8')}{line}", encoding="utf-8")
        return " ".join(run_benchmark("mixed", **options).notes)

    reader = copy / "sales" / "__init__.py"
    assert notes_after("") == ""
    assert "Using 2 of 2" in notes_after(
        "  # why\n\n# It's so.\n", reader, copy / "costs.py", Path("part.py")
    )
    said = notes_after("CHANGED = True\n", reader)
    assert ("Using 1 of 2" in said, "mine on mixed" in said) == (True, True)


def test_only_comments_and_blank_lines_are_left_out_of_a_digest():
    tricky = (
        b"a = '#' + \"\\\"#\" # it's\nb = '''\n # ' \n\n'''  # \"\nc = r'\\'#' \\\n  + '''\\\\''' # end\n"
    )
    files = (
        file for name in ("vmi_benchmark", "vmi_gym.sales") for file in digests.source_files(name).values()
    )
    for source in (tricky, *(file.read_bytes() for file in files if file.suffix == ".py")):
        assert ast.dump(ast.parse(digests.without_comments(source))) == ast.dump(ast.parse(source))
    assert not any(word in digests.without_comments(tricky) for word in (b"it's", b"end"))
    assert b"* 3" in digests.without_comments(b'f"{"#" * 3}"')


class Scaled:
    def __init__(self, function, factor):
        functools.update_wrapper(self, function)
        self.factor = factor


def uniform(mean):
    return Route.uniform(customers=2, truck=3, storage=3, mean=mean, holding=1, shortage=4, penalty=1)


def in_a_cycle(number):
    member = Scaled(uniform, number)
    member.group = {member}
    return member.group


@pytest.mark.parametrize(
    "holding",
    [
        lambda number: {uniform(number)},
        lambda number: [frozenset({(uniform(number), "a"), (uniform(3), "b")})],
        lambda number: {lambda: number},
        lambda number: functools.update_wrapper(functools.partial(uniform, mean=number), uniform),
        lambda number: Scaled(uniform, number),
        in_a_cycle,
    ],
)
def test_values_that_print_alike_have_other_fingerprints(holding):
    def digest(held):
        return fingerprint(lambda route, seed: held).digest

    assert digest(holding(1)) == digest(holding(1)) != digest(holding(2))


def test_a_method_may_choose_how_processes_start_in_every_run():
    Path("mine.py").write_text(
        "import multiprocessing\n"
        "multiprocessing.set_start_method('spawn')\n"
        "def make(route, seed):\n"
        "    multiprocessing.set_start_method('spawn')\n"
        "    return lambda obs: 0 * obs[:, 0] + (multiprocessing.get_start_method() == 'spawn')\n"
    )
    before = multiprocessing.get_start_method(allow_none=True), multiprocessing.set_start_method
    try:
        assert cost("mine:make", seeds=2) == cost_of_dropping(1)
        assert multiprocessing.set_start_method is before[1]
    finally:
        multiprocessing.set_start_method(before[0], force=True)
