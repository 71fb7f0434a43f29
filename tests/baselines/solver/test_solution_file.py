import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

from explicit import Table
from reference import REFERENCE
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver.iteration import solve
from vmi_baselines.solver.solution import Solution
from vmi_gym import InputError, Route

SAMPLE = Path(__file__).parents[2] / "samples" / "solution-format-1.safetensors"


@pytest.mark.parametrize(
    "options", [{}, {"cycles": 4}, {"cycles": 500}, {"discount": 0.9, "information": "complete"}]
)
def test_round_trip(tmp_path, options):
    best = solve("mixed", **options)
    best.save(tmp_path / "best")
    obs = [(*state, options.get("cycles", 1)) for state in Table(best.route).states]
    actions = best.policy(obs)
    for again in (Solution.load(tmp_path / "best", "mixed"), pickle.loads(pickle.dumps(best))):
        assert (again.problem, again.lower, again.upper) == (best.problem, best.lower, best.upper)
        assert (again.policy(obs) == actions).all()
        assert (again.q_values(obs) == best.q_values(obs)).all()


def test_format_1_still_opens():
    best = Solution.load(SAMPLE)
    assert best.cost == pytest.approx(REFERENCE["mixed"]["optimal"], abs=1e-6)
    assert score(best.policy, "mixed").cost == pytest.approx(best.cost, abs=1e-6)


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
        (lambda: rewritten({"format": 2, "novelty": 1}), "format is 2.*upgrade"),
        (lambda: rewritten(values=np.zeros((1, 7))), "do not belong"),
        (lambda: rewritten({"lower": "low"}), "lower is 'low'"),
    ],
)
def test_each_fault_has_its_message(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content())
    with pytest.raises(InputError, match=message):
        Solution.load(tmp_path / "file")
