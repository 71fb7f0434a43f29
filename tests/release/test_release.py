"""A program written against a release keeps working: the interface may gain, but not lose or change."""

import numpy as np
import pytest

from release import interface, specs
from release.recordings import recorded


def broken_calls(before, now):
    """Why a call that suited the parameters `before` could fail, or mean something else, with those `now`."""
    before, now = ([each.split(" ", 2) for each in listed] for listed in (before, now))
    current = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    faults = []
    for place, (name, kind, default) in enumerate(before):
        if kind.startswith("var_"):
            faults += [] if any(each[1] == kind for each in now) else [f"*{name} is gone"]
        elif name not in current:
            faults.append(f"{name} is gone")
        else:
            new_place, new_kind, new_default = current.pop(name)
            if new_kind not in (kind, "positional_or_keyword") or (
                kind != "keyword_only" and new_place != place
            ):
                faults.append(f"{name} has moved")
            if default not in ("required", new_default):
                faults.append(f"the default of {name} was {default}, and is {new_default}")
    return faults + [
        f"{name} is new and required"
        for name, (_, kind, default) in current.items()
        if default == "required" and not kind.startswith("var_")
    ]


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a=0, b=1, d=3, c=2, **more: 0, False),
        (lambda a, b=1: 0, True),
        (lambda a, d=3, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=5, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_the_comparison_allows_additions_only(now, broken):
    before = interface.parameters(lambda a, b=1, *, c=2: 0)
    assert bool(broken_calls(before, interface.parameters(now))) == broken


@pytest.mark.parametrize(("path", "before"), recorded("names.json"))
def test_names_and_signatures(path, before):
    now = interface.describe(path)
    if before.get("parameters") is not None:
        assert broken_calls(before["parameters"], now["parameters"]) == []
    assert [each for each in before.get("items", []) if each not in now["items"]] == []
    assert [each for each in before.get("bases", []) if each not in now["bases"]] == []
    assert set(now.get("abstract", [])) <= set(before.get("abstract", []))
    for name, parameters in before.get("members", {}).items():
        assert name in now["members"]
        assert (parameters is None) == (now["members"][name] is None), name
        assert broken_calls(parameters or [], now["members"][name] or []) == [], name


@pytest.mark.parametrize(("command", "before"), recorded("options.json"))
def test_options(command, before):
    now = interface.options()[command]
    for spelling, was in before.items():
        assert spelling in now
        assert now[spelling]["flag"] == was["flag"], spelling
        assert now[spelling]["repeats"] >= was["repeats"], spelling
        assert was["default"] in ("required", now[spelling]["default"]), spelling
    assert [each for each in now.keys() - before.keys() if now[each]["default"] == "required"] == []


@pytest.mark.parametrize(("number", "before"), recorded("episodes.json"))
def test_seeded_episodes(number, before):
    now = interface.episode(before["id"], before["arguments"], before["batch"])
    np.testing.assert_allclose(now.pop("rewards"), before["rewards"], rtol=1e-12, atol=1e-12)
    assert now == {key: before[key] for key in now}


@pytest.mark.parametrize(("name", "before"), recorded("specs.json"))
def test_a_stored_spec_rebuilds_its_environment_and_wrappers(name, before):
    # A regret is good to the solver's tolerance.
    np.testing.assert_allclose(specs.played(before["spec"]), before["steps"], rtol=0, atol=1e-6)
