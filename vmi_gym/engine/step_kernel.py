"""The compiled step, which every environment and simulation runs. `vmi_gym/dynamics.py` is its plain form.

Neighbouring copies that have taken equally many steps form a group: they stand at one stop and follow the
same rules, so those are looked up once, and each phase of the step is a short loop over the group.

Each phase is given only the group's rows. Its arithmetic runs on columns copied into `work`, where the
compiler can use vector instructions. A column's index is unsigned (`_at`), which spares Numba's
check for a negative one.

Where each copy has a route of its own, `own[stop, copy]` overrides the shared figures. Otherwise it is
`None`, and Numba leaves those branches out.
"""

from typing import Any

import numpy as np

from vmi_gym.engine.mask_kernel import drop_range, largest_order, write_group_masks
from vmi_gym.engine.random_kernel import draw_demands
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.support.compiled import kernel, records, uncounted

RULES = records(
    customers="i8",
    truck="i8",
    offset="i8",  # The action that drops nothing.
    pickups="i8",
    realised="i8",
    demand_given="i8",  # Whether `demand` is read. Otherwise it records what is drawn, unless it is empty.
    horizon="i8",  # This and the time limit count steps, and are NEVER where there is none.
    time_limit="i8",
    lead_time="i8",  # This and the rest are the depot's, and 0 without one.
    max_order="i8",
    depot_holding="f8",
    order_cost="f8",
)
OWN_FIGURES = records(truck="i8", storage="i8", penalty="f8", costs="i8", holding="f8", shortage="f8")
NEVER = 2**62
# Rows of `flags`.
TERMINATED, TRUNCATED, CLIPPED = range(3)

# Few enough that a group's rows stay in the second-level cache from one phase to the next.
_LONGEST_GROUP = 2048
_at = np.uint64


@uncounted
def _group_end(state: Any, steps: Any, idle: Any, first: int) -> int:
    end, limit = first + 1, min(len(state), first + _LONGEST_GROUP)
    stop, taken = state[first, STOP], steps[first]
    # The group doubles for as long as all its new rows are alike. These loops have no branch, so are quick.
    while end < limit:
        rows, unlike = range(_at(end), _at(min(2 * end - first, limit))), 0
        for k in rows:
            unlike |= state[k, STOP] ^ stop
        for k in rows:
            unlike |= steps[k] ^ taken
        if len(idle):
            for k in rows:
                unlike |= idle[k] != idle[first]
        if unlike:
            break
        end = min(2 * end - first, limit)
    return end


# Not `uncounted`, since it returns a view, whose reference the caller gives up.
@kernel
def _own_rows(own: Any, stop: int, first: int) -> Any:
    if own is None:
        return None
    return own[stop, first:]


@uncounted
def _serve(
    rule: Any,
    stops: Any,
    costs: Any,
    own: Any,
    state: Any,
    actions: Any,
    rewards: Any,
    clipped: Any,
    work: Any,
) -> None:
    """Make the drop, pay what is known of its cost, and drive to the next stop."""
    stop, loads, levels = state[0, STOP], work[0], work[1]
    here, column, following = stops[stop], _at(LEVELS + stop), (stop + 1) % len(stops)
    truck, offset, pickups = rule.truck, rule.offset, rule.pickups
    storage, penalty, first_cost = here.storage, here.penalty, here.costs
    for k in range(len(state)):
        loads[k], levels[k] = state[k, LOAD], state[k, column]
    for k in range(len(state)):
        if own is not None:
            truck, storage = own[k].truck, own[k].storage
        least, most = drop_range(truck, pickups, storage, loads[k], levels[k])
        drop = min(max(actions[k], least + offset), most + offset) - offset
        clipped[k] = drop + offset != actions[k]
        loads[k] -= drop
        levels[k] += drop
    for k in range(len(state)):
        if own is not None:
            truck, penalty = own[k].truck, own[k].penalty
        rewards[k] = 0.0 - penalty * loads[k]
        loads[k] = loads[k] if following else truck
    for k in range(0 if rule.realised else len(state)):
        if own is not None:
            first_cost = own[k].costs
        rewards[k] -= costs[_at(first_cost + levels[k])]
    for k in range(len(state)):
        state[k, LOAD], state[k, STOP], state[k, column] = loads[k], following, levels[k]


@uncounted
def _order(rule: Any, storage: int, state: Any, actions: Any, rewards: Any, clipped: Any) -> None:
    """At the depot: place the order, load the truck, and drive to the first customer."""
    # With a lead time of 0, the column of the newest order is the stock itself.
    stock, newest = _at(LEVELS + rule.customers), _at(LEVELS + rule.customers + rule.lead_time)
    for k in range(len(state)):
        order = min(max(actions[k], 0), largest_order(rule, storage, state, k))
        clipped[k], rewards[k] = order != actions[k], 0.0 - rule.order_cost * (order > 0)
        state[k, newest] += order
        state[k, LOAD], state[k, STOP] = min(rule.truck, state[k, stock]), 0
        state[k, stock] -= state[k, LOAD]


@uncounted
def _find_demand(rule: Any, draw: Any, slots: Any, rng_states: Any, demand: Any, units: Any) -> None:
    """Put each copy's demand for this draw in `units`."""
    if rule.demand_given:
        for k in range(len(rng_states)):
            units[k] = demand[k, 0, draw.customer]
    else:
        draw_demands(slots[draw.first_slot :][: draw.slots], rng_states, units)
        for k in range(len(demand)):
            demand[k, draw.part, draw.customer] = units[k]


@uncounted
def _deplete(draw: Any, own: Any, charged: bool, units: Any, state: Any, accrued: Any) -> None:
    """Take `units` from one customer's level. If `charged`, their cost accrues until the next arrival."""
    column, holding, shortage = _at(LEVELS + draw.customer), draw.holding, draw.shortage
    for k in range(len(state) if charged else 0):
        if own is not None:
            holding, shortage = own[k].holding, own[k].shortage
        left = state[k, column] - units[k]
        accrued[k] += holding * max(left, 0) + shortage * max(-left, 0)
    for k in range(len(state)):
        state[k, column] = max(state[k, column] - units[k], 0)


@uncounted
def _arrive(rule: Any, left: int, state: Any, rewards: Any, accrued: Any) -> None:
    """Pay what is due at the stop that follows `left`. At the depot, unload and take in the next order."""
    stop, stock = state[0, STOP], LEVELS + rule.customers
    if stop == rule.customers:
        for k in range(len(state)):
            state[k, _at(stock)] += state[k, LOAD]
            state[k, LOAD] = 0
            rewards[k] -= rule.depot_holding * state[k, _at(stock)]
            for column in range(stock, stock + rule.lead_time):
                state[k, _at(column)] += state[k, _at(column + 1)]
                state[k, _at(column + 1)] = 0
    elif rule.realised:
        for k in range(len(state)):
            rewards[k] -= accrued[k, stop]
            accrued[k, stop] = 0.0
    if rule.horizon != NEVER and left == rule.customers - 1:
        for k in range(len(state)):
            state[k, -1] -= 1


@kernel
def _pay_closing_costs(
    rule: Any,
    stops: Any,
    draws: Any,
    slots: Any,
    state: Any,
    rng_states: Any,
    accrued: Any,
    demand: Any,
    rewards: Any,
    units: Any,
) -> None:
    """The terminal cost and, for the realised reward, what each visit would owe by its next arrival."""
    later, closing = state.copy(), np.zeros_like(accrued)[:, 0]
    for k in range(len(state)):
        for stop in range(rule.customers):
            closing[k] += stops[stop].terminal * state[k, LEVELS + stop] + accrued[k, stop]
    for draw in draws[stops[-1].end_draw :]:
        _find_demand(rule, draw, slots, rng_states, demand, units)
        _deplete(draw, None, rule.realised != 0, units, later, closing)
    for k in range(len(state)):
        rewards[k] -= closing[k]


@kernel
def write_masks(rules: Any, stops: Any, own: Any, state: Any, steps: Any, idle: Any, masks: Any) -> None:
    end, work = 0, np.empty((3, min(len(state), _LONGEST_GROUP)), np.int64)
    while end < len(state):
        first, end = end, _group_end(state, steps, idle, end)
        own_here = _own_rows(own, state[first, STOP], first)
        write_group_masks(rules[0], stops, own_here, state[first:end], masks[first:], work)


@kernel
def step(
    rules: Any,
    stops: Any,
    draws: Any,
    costs: Any,
    slots: Any,
    own: Any,
    state: Any,
    steps: Any,
    rng_states: Any,
    accrued: Any,
    demand: Any,
    actions: Any,
    idle: Any,
    obs: Any,
    rewards: Any,
    masks: Any,
    flags: Any,
) -> int:
    """See `Dynamics.step`. An absent array is empty, so that this is compiled only once."""
    rule, work = rules[0], np.empty((3, min(len(state), _LONGEST_GROUP)), np.int64)
    ended = end = 0
    while end < len(state):
        first, end = end, _group_end(state, steps, idle, end)
        rows, paid, unpaid, generators = (
            state[first:end],
            rewards[first:end],
            accrued[first:end],
            rng_states[first:end],
        )
        stop, taken, units, asked = rows[0, STOP], steps[first], work[0], demand[first:end]
        terminated = truncated = False
        if len(idle) and idle[first]:
            paid[:], flags[CLIPPED][first:end] = 0.0, False
        else:
            if stop == rule.customers:
                _order(rule, stops[stop].storage, rows, actions[first:], paid, flags[CLIPPED][first:])
            else:
                own_here, clipped = _own_rows(own, stop, first), flags[CLIPPED][first:]
                _serve(rule, stops, costs, own_here, rows, actions[first:], paid, clipped, work)
            for draw in draws[stops[stop].first_draw : stops[stop].end_draw]:
                _find_demand(rule, draw, slots, generators, asked, units)
                # Demand before a customer's first visit is charged to no decision, as in the expected reward.
                visited = taken >= draw.customer + len(stops) - rule.customers
                charged, own_there = visited and rule.realised != 0, _own_rows(own, draw.customer, first)
                _deplete(draw, own_there, charged, units, rows, unpaid[:, draw.customer])
            _arrive(rule, stop, rows, paid, unpaid)

            steps[first:end] = taken + 1
            terminated = taken + 1 == rule.horizon
            truncated = taken + 1 >= rule.time_limit and not terminated
            if terminated:
                _pay_closing_costs(rule, stops, draws, slots, rows, generators, unpaid, asked, paid, units)
            ended += len(rows) * (terminated or truncated)

        flags[TERMINATED][first:end], flags[TRUNCATED][first:end] = terminated, truncated
        if len(masks):
            write_group_masks(rule, stops, _own_rows(own, rows[0, STOP], first), rows, masks[first:], work)
        # Numba's slice assignment is several times slower than this loop.
        shown, kept = obs[first:end].reshape(-1), rows.reshape(-1)
        for entry in range(len(shown)):
            shown[entry] = kept[entry]
    return ended
