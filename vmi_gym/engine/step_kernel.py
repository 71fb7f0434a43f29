"""The compiled step, which every environment and simulation runs.

Neighbouring copies that have taken equally many steps form a group: they stand at one stop and follow the
same rules, so those are looked up once, and each phase of the step is a short loop over the group.

Indices are unsigned (`_at`) in these loops, which spares Numba's check for a negative one.
"""

from typing import Any

import numpy as np

from vmi_gym.compiled import inlined, kernel, records
from vmi_gym.layout import LEVELS, LOAD, STOP

RULES = records(
    customers="i8",
    truck="i8",
    offset="i8",  # The action that drops nothing.
    pickups="i8",
    realised="i8",
    horizon="i8",  # This and the time limit count steps, and are NEVER where there is none.
    time_limit="i8",
    lead_time="i8",  # This and the rest are the depot's, and 0 without one.
    max_order="i8",
    depot_holding="f8",
    order_cost="f8",
)
NEVER = 2**62
# Rows of `flags`.
TERMINATED, TRUNCATED, CLIPPED = range(3)

# Few enough that a group's rows stay in the processor's cache from one phase to the next.
_LONGEST_GROUP = 256
_at = np.uint64


@inlined
def _scramble(bits: Any) -> Any:
    """The output function of the SplitMix64 generator."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def stream_starts(seeds: Any) -> Any:
    """Where each seed's random numbers start. Neighbouring seeds land far apart."""
    starts = np.empty_like(seeds)
    for k in range(len(seeds)):
        starts[k] = _scramble(seeds[k])
    return starts


@inlined
def random_bits(streams: Any, copy: Any) -> Any:
    """The copy's next 64 random bits."""
    streams[copy] += np.uint64(0x9E3779B97F4A7C15)
    return _scramble(streams[copy])


@inlined
def draw_units(slots: Any, first: int, count: int, streams: Any, copy: Any) -> int:
    """One demand from an alias table, with the copy's next random number. `count` is a power of 2."""
    bits = random_bits(streams, copy)
    slot = np.int64(bits) & (count - 1)
    entry = slots[_at(first + slot)]
    # Arithmetic, because a branch here would be mispredicted half the time.
    return slot + (np.int64(bits >> np.uint64(2)) >= entry.chance) * (entry.alias - slot)


@inlined
def _feasible(truck: int, pickups: int, storage: int, load: int, level: int) -> tuple[int, int]:
    return -min(level, truck - load) * pickups, min(load, storage - level)


@inlined
def _largest_order(rule: Any, storage: int, state: Any, copy: Any) -> int:
    """The depot's stock and all that is on order must fit in its storage together."""
    room, stock = storage, LEVELS + rule.customers
    for column in range(_at(stock), _at(stock + 1 + rule.lead_time)):
        room -= state[copy, column]
    return max(min(room, rule.max_order), 0)


@inlined
def _realised_cost(draw: Any, level: int, units: int) -> float:
    return draw.holding * max(level - units, 0) + draw.shortage * max(units - level, 0)


@inlined
def _group_end(state: Any, steps: Any, idle: Any, first: int) -> Any:
    limit = min(len(state), first + _LONGEST_GROUP)
    stop, taken = state[first, STOP], steps[first]
    for copy in range(_at(first + 1), _at(limit)):
        if steps[copy] != taken or state[copy, STOP] != stop:
            return np.int64(copy)
        if len(idle) and idle[copy] != idle[first]:
            return np.int64(copy)
    return limit


@inlined
def _serve(
    rule: Any, stops: Any, costs: Any, state: Any, actions: Any, rewards: Any, flags: Any, group: Any
) -> None:
    """Make the drop, pay what is known of its cost, and drive to the next stop."""
    stop = state[group.start, STOP]
    here, column, following = stops[stop], _at(LEVELS + stop), (stop + 1) % len(stops)
    truck, offset, pickups, expected = rule.truck, rule.offset, rule.pickups, not rule.realised
    storage, penalty, first_cost = here.storage, here.penalty, here.costs
    for copy in group:
        load, level, action = state[copy, LOAD], state[copy, column], actions[copy]
        least, most = _feasible(truck, pickups, storage, load, level)
        drop = min(max(action, least + offset), most + offset) - offset
        flags[CLIPPED, copy] = drop + offset != action
        rewards[copy] = 0.0 - penalty * (load - drop) - expected * costs[_at(first_cost + level + drop)]
        state[copy, column] = level + drop
        state[copy, LOAD] = load - drop if following else truck
        state[copy, STOP] = following


@inlined
def _order(rule: Any, storage: int, state: Any, actions: Any, rewards: Any, flags: Any, group: Any) -> None:
    """At the depot: place the order, load the truck, and drive to the first customer."""
    # With a lead time of 0, the column of the newest order is the stock itself.
    stock, newest = _at(LEVELS + rule.customers), _at(LEVELS + rule.customers + rule.lead_time)
    truck, order_cost = rule.truck, rule.order_cost
    for copy in group:
        order = min(max(actions[copy], 0), _largest_order(rule, storage, state, copy))
        flags[CLIPPED, copy] = order != actions[copy]
        rewards[copy] = 0.0 - order_cost * (order > 0)
        state[copy, newest] += order
        state[copy, LOAD] = min(truck, state[copy, stock])
        state[copy, stock] -= state[copy, LOAD]
        state[copy, STOP] = 0


@inlined
def _unload(rule: Any, state: Any, rewards: Any, group: Any) -> None:
    """Back at the depot: put the load in stock, pay for holding it all, and take in the order that is due."""
    stock, lead_time, holding = LEVELS + rule.customers, rule.lead_time, rule.depot_holding
    for copy in group:
        state[copy, _at(stock)] += state[copy, LOAD]
        state[copy, LOAD] = 0
        rewards[copy] -= holding * state[copy, _at(stock)]
        for column in range(stock, stock + lead_time):
            state[copy, _at(column)] += state[copy, _at(column + 1)]
            state[copy, _at(column + 1)] = 0


@inlined
def _deplete(
    draw: Any, charged: bool, slots: Any, demand: Any, state: Any, streams: Any, owed: Any, group: Any
) -> None:
    """Take one demand from one customer's level. If `charged`, its cost is owed until the next arrival."""
    customer, column = _at(draw.customer), _at(LEVELS + draw.customer)
    first_slot, slot_count = draw.first_slot, draw.slots
    for copy in group:
        units = (
            demand[copy, customer]
            if len(demand)
            else draw_units(slots, first_slot, slot_count, streams, copy)
        )
        if charged:
            owed[copy, customer] += _realised_cost(draw, state[copy, column], units)
        state[copy, column] = max(state[copy, column] - units, 0)


@kernel
def _closing_cost(
    rule: Any, stops: Any, draws: Any, slots: Any, state: Any, streams: Any, owed: Any, copy: Any
) -> float:
    """The terminal cost and, for the realised reward, what each visit would owe by its next arrival."""
    cost = 0.0
    for stop in range(rule.customers):
        cost += stops[stop].terminal * state[copy, LEVELS + stop] + owed[copy, stop]
    if rule.realised:
        levels = state[copy, LEVELS : LEVELS + rule.customers].copy()
        # A depot is the last row of `stops`, and comes first in the cycle, as stop -1.
        for stop in range(rule.customers - len(stops), rule.customers):
            for row in range(stops[stop].first_draw, stops[stop].end_draw):
                draw = draws[row]
                if draw.customer > stop:
                    units = draw_units(slots, draw.first_slot, draw.slots, streams, copy)
                    cost += _realised_cost(draw, levels[draw.customer], units)
                    levels[draw.customer] = max(levels[draw.customer] - units, 0)
    return cost


@kernel
def write_masks(rules: Any, stops: Any, state: Any, masks: Any) -> None:
    rule = rules[0]
    truck, offset, pickups, customers = rule.truck, rule.offset, rule.pickups, rule.customers
    for copy in range(_at(len(state))):
        load, stop = state[copy, LOAD], state[copy, STOP]
        storage = stops[_at(stop)].storage
        if stop == customers:
            least, most = 0, _largest_order(rule, storage, state, copy)
        else:
            least, most = _feasible(truck, pickups, storage, load, state[copy, _at(LEVELS + stop)])
        for action in range(masks.shape[1]):
            masks[copy, action] = _at(action - offset - least) <= _at(most - least)


@kernel
def step(
    rules: Any,
    stops: Any,
    draws: Any,
    costs: Any,
    slots: Any,
    state: Any,
    steps: Any,
    streams: Any,
    owed: Any,
    actions: Any,
    idle: Any,
    demand: Any,
    obs: Any,
    rewards: Any,
    masks: Any,
    flags: Any,
) -> int:
    """See `Dynamics.step`. An absent `idle` or `demand` is empty, so that this is compiled only once."""
    rule = rules[0]
    ended = end = 0
    while end < len(state):
        first, end = end, _group_end(state, steps, idle, end)
        group = range(_at(first), _at(end))
        if len(idle) and idle[first]:
            rewards[first:end], flags[:, first:end] = 0.0, False
            continue

        stop, taken = state[first, STOP], steps[first]
        if stop == rule.customers:
            _order(rule, stops[stop].storage, state, actions, rewards, flags, group)
        else:
            _serve(rule, stops, costs, state, actions, rewards, flags, group)
        for row in range(stops[stop].first_draw, stops[stop].end_draw):
            # Demand before a customer's first visit is charged to no decision, as in the expected reward.
            charged = rule.realised != 0 and taken >= draws[row].customer + len(stops) - rule.customers
            _deplete(draws[row], charged, slots, demand, state, streams, owed, group)

        reached = state[first, STOP]
        if reached == rule.customers:
            _unload(rule, state, rewards, group)
        elif rule.realised:
            for copy in group:
                rewards[copy] -= owed[copy, reached]
                owed[copy, reached] = 0.0
        if rule.horizon != NEVER and stop == rule.customers - 1:
            for copy in group:
                state[copy, -1] -= 1

        terminated = taken + 1 == rule.horizon
        truncated = taken + 1 >= rule.time_limit and not terminated
        for copy in group:
            steps[copy], flags[TERMINATED, copy], flags[TRUNCATED, copy] = taken + 1, terminated, truncated
        if terminated:
            for copy in group:
                rewards[copy] -= _closing_cost(rule, stops, draws, slots, state, streams, owed, copy)
        if terminated or truncated:
            ended += end - first

    write_masks(rules, stops, state, masks)
    # Numba's slice assignment is several times slower than this loop.
    shown, kept = obs.reshape(-1), state.reshape(-1)
    for entry in range(len(kept)):
        shown[entry] = kept[entry]
    return ended
