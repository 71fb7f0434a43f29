"""The hand-written vector instructions against their plain form, which runs without the compiler."""

import json
import os
import subprocess
import sys
import types

import numba
import numpy as np
import pytest

from vmi_baselines.exact.dense import backward, forward, tiles
from vmi_baselines.exact.simd import LANES, plain
from vmi_baselines.solver import solve
from vmi_gym import Depot, Route

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="compares compiled code with plain code")

LEVELS, BEFORE, AFTER = 4, 3, 5
CHANCES, EMPTIES = np.array([0.2, 0.5, 0.3, 0.0]), np.array([1.0, 0.8, 0.3, 0.0])
COSTS = np.array([3.0, 1.0, 0.5, 2.0])


def agree(kernel, *arguments):
    """Run a kernel compiled, and as Python on plain lanes. It must change something, and alike in both."""
    source = kernel.py_func
    interpreted = types.FunctionType(source.__code__, source.__globals__ | vars(plain))
    outcomes = []
    for form in (kernel, interpreted):
        copies = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
        outcomes.append([*copies, form(*copies)])
    assert not all(map(np.array_equal, arguments, outcomes[0]))
    for compiled, expected in zip(*outcomes, strict=True):
        assert compiled == (None if expected is None else pytest.approx(expected, rel=1e-13))


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def block(random):
    """Halves, so that there are ties."""
    return random.integers(0, 8, (2, LEVELS, 2, AFTER, LANES)) / 2


@pytest.mark.parametrize("pickups", [False, True])
def test_choosing_and_expecting(block, pickups):
    agree(backward.choose_and_expect, block, COSTS, 0.9, pickups, CHANCES, EMPTIES, BEFORE, AFTER)


@pytest.mark.parametrize("record", [backward.record_drops, backward.record_drops_and_pickups])
def test_recording_and_following(block, record):
    drops = np.zeros(block.shape, np.int8)
    agree(record, block, COSTS, 1.0, BEFORE, AFTER, 1e-9, drops)
    record(block, COSTS, 1.0, BEFORE, AFTER, 1e-9, drops)
    agree(backward.follow_drops, block, COSTS, 0.9, BEFORE, drops, np.zeros((LEVELS, BEFORE, LANES)))


@pytest.mark.parametrize("randomised", [False, True])
def test_dropping_with_clipping(block, random, randomised):
    table = random.integers(-LEVELS, LEVELS + 1, block.shape, np.int8)
    if randomised:
        table = random.random((*block.shape[:4], 2 * LEVELS + 1, LANES))
    picked = np.zeros((LEVELS, AFTER, LANES))
    agree(forward.deplete_and_drop, block, CHANCES, EMPTIES, table, picked, AFTER - 1, BEFORE, AFTER)


def test_returning(block):
    block = block.reshape(2, -1, AFTER, LANES)
    agree(backward.charge_penalty, block, 0.9, 2.0, 7, AFTER)
    agree(forward.refill, block, AFTER)


@pytest.mark.parametrize("rows", [1, 7, 8, 13])
@pytest.mark.parametrize("inwards", [False, True])
def test_exchanging_with_spare_lanes(random, rows, inwards):
    group, width = tiles.Group(range(1, 2), (3,), size=3, stride=7, lanes=21), 14
    whole, block = random.random(3 * 21 * width), random.random((group.tiles, 3, width, LANES))
    agree(tiles.exchange, whole, group.starts(width), group.stride * width, block, rows, inwards)


def test_the_solver_runs_without_the_compiler():
    routes = [
        Route.uniform(2, 2, 2, 1, 1, 4, 1, **extra)
        for extra in ({"pickups": True}, {"depot": Depot(3, 1, 1)})
    ]
    program = (
        "import json, sys; from vmi_baselines import solve\n"
        "solved = [solve(route, evaluation_sweeps=1) for route in json.load(sys.stdin)]\n"
        "first = lambda best: int(best.policy(best.route.layout.start()))\n"
        "print(json.dumps([[best.cost, *best.fill_rates, first(best)] for best in solved]))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        input=json.dumps([route.to_dict() for route in routes]),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        text=True,
    )
    for route, found in zip(routes, json.loads(printed), strict=True):
        best = solve(route, evaluation_sweeps=1)
        assert found == pytest.approx([best.cost, *best.fill_rates, int(best.policy(route.layout.start()))])


def test_without_a_private_part_of_numba_the_plain_form_is_compiled(tmp_path):
    program = """
import sys
from numba.core import cgutils
kept = vars(cgutils).pop("for_range_slice")
from vmi_baselines import solve
cgutils.for_range_slice = kept  # Numba itself needs it to compile.
assert "vmi_baselines.exact.simd.vector" not in sys.modules
print(solve("mixed").cost)
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ran = subprocess.run([sys.executable, "-c", program], env=settings, capture_output=True, text=True)
    assert ran.stderr.count("many times slower") == 1, ran.stderr
    assert float(ran.stdout) == pytest.approx(solve("mixed").cost, rel=1e-9)
