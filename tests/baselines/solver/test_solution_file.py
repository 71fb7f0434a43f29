import functools
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from explicit import Table
from reference import DEPOT_TINY, DEPOTS, REFERENCE
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver.iteration import solve
from vmi_baselines.solver.solution import Solution
from vmi_gym import InputError, Route

SAMPLE = Path(__file__).parents[2] / "samples" / "solution-format-1.safetensors"


@functools.cache
def states(route):
    return Table(route).states


@pytest.mark.parametrize(
    "options", [{}, {"cycles": 4}, {"cycles": 500}, {"discount": 0.9, "information": "complete"}]
)
@pytest.mark.parametrize("route", ["mixed", DEPOT_TINY], ids=["mixed", "depot"])
def test_round_trip(tmp_path, route, options):
    best = solve(route, **options)
    best.save(tmp_path / "best")
    obs = [(*state, options.get("cycles", 1)) for state in states(best.route)]
    actions = best.policy(obs)
    for again in (Solution.load(tmp_path / "best", route), pickle.loads(pickle.dumps(best))):
        assert (again.problem, again.lower, again.upper) == (best.problem, best.lower, best.upper)
        assert (again.policy(obs) == actions).all()
        assert (again.q_values(obs) == best.q_values(obs)).all()


def test_format_1_still_opens():
    best = Solution.load(SAMPLE)
    assert best.cost == pytest.approx(REFERENCE["mixed"]["optimal"], abs=1e-6)
    assert score(best.policy, "mixed").cost == pytest.approx(best.cost, abs=1e-6)


def test_format_2_still_opens():
    best = Solution.load(SAMPLE.with_stem("solution-format-2"), DEPOT_TINY)
    assert best.cost == pytest.approx(DEPOTS[DEPOT_TINY][0], abs=1e-6)
    assert evaluate(best.policy, best.problem).cost == pytest.approx(best.cost, abs=1e-6)


@pytest.mark.parametrize(("route", "version"), [("mixed", 1), (DEPOT_TINY, 2)])
def test_only_a_depot_needs_format_2(tmp_path, route, version):
    solve(route).save(tmp_path / "best")
    with safetensors.safe_open(tmp_path / "best", "np") as stored:
        assert [json.loads(text)["format"] for text in stored.metadata().values()] == [version]


def test_another_depot_is_refused():
    sample = SAMPLE.with_stem("solution-format-2")
    with pytest.raises(InputError, match="lead_time at the depot is 2 there and 1 here"):
        Solution.load(sample, replace(DEPOT_TINY, depot=replace(DEPOT_TINY.depot, lead_time=1)))
    with pytest.raises(InputError, match=r"depot is Depot.* there and None here"):
        Solution.load(sample, replace(DEPOT_TINY, depot=None))


def test_another_route_is_refused_but_other_names_are_not():
    route = Route.load("mixed")
    first, *others = route.customers
    assert Solution.load(
        SAMPLE, replace(route, customers=[replace(first, name="Depot shop"), *others])
    ).sweeps
    with pytest.raises(InputError, match=r"another route: holding at stop 0 is .* there and 9.0 here"):
        Solution.load(SAMPLE, replace(route, customers=[replace(first, holding=9), *others]))


def rewritten(header=(), **arrays):
    with safetensors.safe_open(SAMPLE, "np") as stored:
        ((key, text),) = stored.metadata().items()
    return safetensors.numpy.save(
        safetensors.numpy.load_file(SAMPLE) | arrays, {key: json.dumps(json.loads(text) | dict(header))}
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: SAMPLE.read_bytes()[:-9], "cut short"),
        (lambda: SAMPLE.read_bytes()[:200], "cut short"),
        (lambda: b"", "not a saved solution"),
        (lambda: b"format = 1\ntruck = 4\n", "not a saved solution"),
        (lambda: safetensors.numpy.save({"weights": np.ones(3)}), "for an agent its folder"),
        (lambda: rewritten({"format": 3, "novelty": 1}), "format is 3.*upgrade"),
        (lambda: rewritten(values=np.zeros((1, 7))), "do not belong"),
        (lambda: rewritten({"lower": "low"}), "lower is 'low'"),
    ],
)
def test_each_fault_has_its_message(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content())
    with pytest.raises(InputError, match=message):
        Solution.load(tmp_path / "file")
