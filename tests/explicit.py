"""The paper's transition table written out state by state, and textbook methods on it.

Nothing here uses the project's kernels, cost tables or distributions' arithmetic.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy import optimize, sparse, stats

from vmi_gym import NegativeBinomial, Poisson


@cache
def pmf(demand, share=1.0):
    units = np.arange(400)
    if isinstance(demand, Poisson):
        return stats.poisson.pmf(units, demand.mean * share)
    if isinstance(demand, NegativeBinomial):
        size = demand.mean**2 / (demand.variance - demand.mean)
        return stats.nbinom.pmf(units, size * share, demand.mean / demand.variance)
    if demand.history is None:
        return np.array(demand.pmf)
    return np.bincount(demand.history) / len(demand.history)


@cache
def leftover(level, demand, share=1.0):
    """(level after the demand, probability) pairs."""
    chances = np.zeros(level + 1)
    for units, chance in enumerate(pmf(demand, share)):
        chances[max(level - units, 0)] += chance
    return [(left, chance) for left, chance in enumerate(chances) if chance > 0]


@cache
def mean_leftover(level, demand, share=1.0):
    return sum(left * chance for left, chance in leftover(level, demand, share))


@cache
def mean_lost(level, demand):
    return sum(chance * max(units - level, 0) for units, chance in enumerate(pmf(demand)))


class Table:
    """`states` are observations; `pairs` are (state's index, drop), with `costs`, `sales` and `moves`.

    At a depot the order takes the drop's place. The states are all in which load, stock and orders fit in it.
    `depot_costs` are then each pair's holding at the depot and its order cost, which `costs` include.
    """

    def __init__(self, route, information="imperfect"):
        self.route, self.information, depot = route, information, route.depot
        self.shares = [each.travel / sum(c.travel for c in route.customers) for each in route.customers]
        self.decisions = route.stops + bool(depot)
        ranges = [range(route.truck + 1), range(self.decisions), *(range(s + 1) for s in route.storages)]
        initial = [customer.initial for customer in route.customers]
        start = (route.truck, 0, *initial)
        if depot:
            ranges += [range(depot.storage + 1), *[range(depot.max_order + 1)] * depot.lead_time]
            start = (0, route.stops, *initial, depot.initial, *[0] * depot.lead_time)
        self.states = [state for state in itertools.product(*ranges) if not depot or self.fits(state)]
        self.index = {state: place for place, state in enumerate(self.states)}
        self.start = self.index[start]
        self.pairs, costs, depot_costs, sales, entries = [], [], [], [], []
        for place, (load, stop, *rest) in enumerate(self.states):
            levels, held = rest[: route.stops], rest[route.stops :]
            choices = (
                self.orders(levels, held) if stop == route.stops else self.drops(load, stop, levels, held)
            )
            for choice, cost, at_depot, sold, head, after, tail in choices:
                costs.append(cost + sum(at_depot))
                depot_costs.append(at_depot)
                sales.append([sold * (k == stop) for k in range(route.stops)])
                for seen, chance in self.next_levels(stop, after):
                    entries.append((chance, len(self.pairs), self.index[(*head, *seen, *tail)]))
                self.pairs.append((place, choice))
        self.costs, self.depot_costs, self.sales = np.array(costs), np.array(depot_costs), np.array(sales)
        chances, rows, columns = zip(*entries, strict=True)
        self.moves = sparse.csr_array((chances, (rows, columns)), shape=(len(costs), len(self.states)))
        self.owner = np.array([place for place, _ in self.pairs])
        self.leaves = sparse.csr_array((np.ones(len(costs)), (np.arange(len(costs)), self.owner)))
        levels = np.array(self.states)[:, 2 : 2 + route.stops]
        self.terminal = levels @ [customer.terminal for customer in route.customers]

    def fits(self, state):
        load, stop, *rest = state
        stock, *due = rest[self.route.stops :]
        if stop == self.route.stops and (load or any(due[-1:])):
            return False
        return load + stock + sum(due) <= self.route.depot.storage

    def drops(self, load, stop, levels, held):
        """For each drop: its costs and sales, and the next state's columns before demand."""
        route, last = self.route, stop == self.route.stops - 1
        least = -min(levels[stop], route.truck - load) if route.pickups else 0
        for drop in range(least, min(load, route.storages[stop] - levels[stop]) + 1):
            after, left = [level + drop * (k == stop) for k, level in enumerate(levels)], load - drop
            cost = self.visit_cost(stop, after[stop]) + last * route.penalty * left
            sold = after[stop] - mean_leftover(after[stop], route.customers[stop].demand)
            if not last:
                yield drop, cost, (0, 0), sold, (left, stop + 1), after, held
            elif not route.depot:
                yield drop, cost, (0, 0), sold, (route.truck, 0), after, held
            else:
                stock, arriving, *later = *held, 0
                tail = stock + left + arriving, *later
                yield (
                    drop,
                    cost,
                    (route.depot.holding * (stock + left), 0),
                    sold,
                    (0, route.stops),
                    after,
                    tail,
                )

    def orders(self, levels, held):
        depot = self.route.depot
        for order in range(min(depot.max_order, depot.storage - sum(held)) + 1):
            stock, *due = *held[:-1], held[-1] + order
            load = min(self.route.truck, stock)
            yield order, 0, (0, depot.order_cost * (order > 0)), 0, (load, 0), levels, (stock - load, *due)

    def visit_cost(self, stop, level):
        customer = self.route.customers[stop]
        held = mean_leftover(level, customer.demand)
        if self.route.accounting == "period":
            legs = self.shares[stop:] + self.shares[:stop]
            ends = itertools.accumulate(legs)
            held = sum(
                leg * mean_leftover(level, customer.demand, end) for leg, end in zip(legs, ends, strict=True)
            )
        return customer.holding * held + customer.shortage * mean_lost(level, customer.demand)

    def next_levels(self, stop, levels):
        options = []
        for k, (level, customer) in enumerate(zip(levels, self.route.customers, strict=True)):
            if self.information == "updated" and stop < len(levels):
                options.append(leftover(level, customer.demand, self.shares[stop]))
            elif (self.information, stop) in [
                ("imperfect", (k - 1) % self.decisions),
                ("complete", len(levels) - 1),
            ]:
                options.append(leftover(level, customer.demand))
            else:
                options.append([(level, 1.0)])
        for combination in itertools.product(*options):
            yield tuple(level for level, _ in combination), math.prod(chance for _, chance in combination)

    def average_optimum(self, min_fill=None):
        """The linear programme over each pair's visits per cycle. `None` if the floor cannot be met."""
        balance = sparse.vstack([(self.leaves - self.moves).T, np.ones((1, len(self.pairs)))])
        totals = [0.0] * len(self.states) + [self.decisions]
        floors = {}
        if min_fill is not None:
            floors = {"A_ub": -self.sales.T, "b_ub": -np.asarray(min_fill) * self.route.mean_demands}
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        return optimize.linprog(self.costs, A_eq=balance, b_eq=totals, **floors, options=tight).fun

    def best(self, pair_values):
        values = np.full(len(self.states), np.inf)
        np.minimum.at(values, self.owner, pair_values)
        return values

    def pair_values(self, steps, discount=1.0, terminal=0.0):
        """Each pair's optimal cost over so many decisions, by backward induction."""
        values = np.zeros(len(self.states)) + terminal
        for _ in range(steps):
            pair_values = self.costs + discount * (self.moves @ values)
            values = self.best(pair_values)
        return pair_values

    def chain(self, chance_of):
        """(costs, sales, transition matrix) of the policy that picks a drop with `chance_of(state, drop)`."""
        weights = [chance_of(self.states[place], drop) for place, drop in self.pairs]
        picks = self.leaves.T @ sparse.diags_array(np.array(weights, float))
        return picks @ self.costs, picks @ self.sales, (picks @ self.moves).toarray()

    def long_run(self, moves):
        """Each state's visits per cycle from the start. A lazy chain has the same ones, and no period."""
        steps = sparse.csgraph.dijkstra(sparse.csr_array(moves), indices=self.start, min_only=True)
        met = np.flatnonzero(np.isfinite(steps))
        lazy = (np.eye(len(met)) + moves[np.ix_(met, met)]) / 2
        for _ in range(40):
            lazy = lazy @ lazy
            lazy /= lazy.sum(axis=1, keepdims=True)
            lazy[lazy < 1e-100] = 0  # Products that underflow are slow.
        visits = np.zeros((*np.shape(self.start), len(moves)))
        visits[..., met] = lazy[np.searchsorted(met, self.start)] * self.decisions
        return visits
