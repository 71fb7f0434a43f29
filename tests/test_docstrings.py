"""Each stable function documents its arguments and what it returns, and the examples in docstrings run."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

from release.interface import STABLE, stable_names

ROOT = Path(__file__).parents[1]
PACKAGES = [marker.parent for depth in ("*", "*/*") for marker in sorted(ROOT.glob(f"{depth}/py.typed"))]
WITH_AN_EXAMPLE = [
    "vmi_gym.Route",
    "vmi_gym.lost_sales",
    "vmi_gym.sales.fit",
    "vmi_gym.sales.read_sales",
    "vmi_baselines.RecordRegret",
    "vmi_baselines.advise",
    "vmi_baselines.baseline",
    "vmi_baselines.diagnose",
    "vmi_baselines.pooled_bound",
    "vmi_baselines.score",
    "vmi_baselines.solve",
    "vmi_baselines.fairness.fair",
    "vmi_baselines.replay.replay",
    "vmi_agents.train",
    "vmi_benchmark.run_benchmark",
]


def named(path):
    module, name = path.rsplit(".", 1)
    return getattr(importlib.import_module(module), name)


def public_callables():
    """Stable functions and classes, and the methods that those classes do not take over from a library."""
    for path in (f"{module}.{name}" for module in STABLE for name in stable_names(module)):
        value = named(path)
        if callable(value):
            yield pytest.param(value, id=path)
        if inspect.isclass(value):
            foreign = [base for base in value.__mro__ if not base.__module__.startswith("vmi_")]
            for name, member in inspect.getmembers(value, callable):
                if (
                    inspect.isroutine(member)
                    and name[0] != "_"
                    and not any(hasattr(base, name) for base in foreign)
                ):
                    yield pytest.param(member, id=f"{path}.{name}")


def section(text, title):
    found = re.search(rf"^{title}:\n((?:(?: +.*)?\n)*)", f"{text}\n", re.MULTILINE)
    return found and found[1]


def undocumented(value):
    """What the docstring leaves out. A short one may put arguments in backticks and start with "Return"."""
    text = inspect.getdoc(value) or ""
    if not text or text.startswith(f"{value.__name__}("):
        return ["everything"]
    is_class = inspect.isclass(value)
    if is_class and not getattr(value.__init__, "__module__", "").startswith("vmi_"):
        return []
    signature = inspect.signature(value)
    listed = (section(text, "Args") or "") + ((is_class and section(text, "Attributes")) or "")
    if is_class:
        listed += section(inspect.cleandoc(value.__init__.__doc__ or ""), "Args") or ""
    pattern = r"(?m)^    \**{}( \(.*\))?:" if listed else r"`\**{}\b"
    missing = [
        name
        for name in signature.parameters
        if name != "self" and not name.startswith("_") and not re.search(pattern.format(name), listed or text)
    ]
    returns = not is_class and signature.return_annotation not in (None, "None")
    if returns and not (section(text, "Returns") or section(text, "Yields") or text.startswith("Return")):
        missing.append("what it returns")
    return missing


def test_the_check_notices_what_is_left_out():
    def function(route, seed=0) -> int: ...

    for text, missing in {
        None: ["everything"],
        "Solve `route`.": ["seed", "what it returns"],
        "Return the cost of `route` from `seed`.": [],
        "Solve from `seed`.\n\nArgs:\n    route: A route.\n\nReturns:\n    seed: The cost.": ["seed"],
    }.items():
        function.__doc__ = text
        assert undocumented(function) == missing


@pytest.mark.parametrize("value", list(public_callables()))
def test_arguments_and_results_are_documented(value):
    assert undocumented(value) == []


@pytest.mark.parametrize("path", WITH_AN_EXAMPLE)
def test_the_main_names_have_an_example(path):
    assert ">>> " in named(path).__doc__


def modules_with_examples():
    for package in PACKAGES:
        for file in sorted(package.rglob("*.py")):
            if ">>> " in file.read_text(encoding="utf-8"):
                yield ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(
                    ".__init__"
                )


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(module), verbose=False, optionflags=flags)
    assert attempted > 0
    assert failed == 0
