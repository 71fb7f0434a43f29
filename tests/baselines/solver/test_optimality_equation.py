"""The equations of docs/reference/model.md, typed as they stand there, hold for the solver's values."""

import itertools

import numpy as np
import pytest
from scipy import stats

from vmi_baselines import solve
from vmi_gym import Customer, Poisson, Route

CUSTOMERS = [
    Customer(3, Poisson(1.5), holding=1, shortage=5, terminal=0.7),
    Customer(2, Poisson(0.8), holding=2, shortage=3),
    Customer(2, Poisson(1.1), holding=0.5, shortage=7, terminal=1.5),
]
ROUTE, N, DEMANDS = Route(truck=4, penalty=2, customers=CUSTOMERS), 3, np.arange(40)
PMFS = [stats.poisson.pmf(DEMANDS, each.demand.mean) for each in CUSTOMERS]


def cost(c, i, y, a):
    held, short = np.maximum(y - DEMANDS, 0), np.maximum(DEMANDS - y, 0)
    visit = PMFS[i] @ (CUSTOMERS[i].holding * held + CUSTOMERS[i].shortage * short)
    return visit + (i == N - 1) * ROUTE.penalty * (c - a)


@pytest.mark.parametrize("objective", [{}, {"discount": 0.9}, {"cycles": 2}], ids=str)
def test_in_every_state(objective):
    solution = solve(ROUTE, tolerance=1e-10, **objective)
    share, beta = 0 if objective else solution.cost / N, objective.get("discount", 1)
    horizon = [[1, 2]] if "cycles" in objective else []
    ranges = range(ROUTE.truck + 1), range(N), *(range(each.storage + 1) for each in CUSTOMERS)
    states = list(itertools.product(*ranges, *horizon))
    q = dict(zip(states, solution.q_values(states), strict=True))

    def value(state):
        if horizon and state[-1] == 0:
            return sum(each.terminal * level for each, level in zip(CUSTOMERS, state[2:-1], strict=True))
        return q[state].min()

    for state in states:
        (c, i), x, left = state[:2], state[2 : 2 + N], state[2 + N :]
        j, expected = (i + 1) % N, np.full(len(q[state]), np.inf)
        for a in range(min(c, CUSTOMERS[i].storage - x[i]) + 1):
            after = np.tile([c - a if j else ROUTE.truck, j, *x, *(t - (j == 0) for t in left)], (40, 1))
            after[:, 2 + i] += a
            after[:, 2 + j] = np.maximum(x[j] - DEMANDS, 0)
            following = PMFS[j] @ [value(tuple(each)) for each in after.tolist()]
            expected[a] = cost(c, i, x[i] + a, a) - share + beta * following
        assert q[state].tolist() == pytest.approx(expected.tolist(), abs=1e-7), state
