"""The compiled step, which every environment and simulation runs.

Neighbouring copies that have taken equally many steps form a convoy: they stand at one stop and follow the
same rules, so those are looked up once, and each phase of the step is a short loop over the convoy.

Indices are unsigned (`_at`) in these loops, which spares Numba's check for a negative one.
"""

from typing import Any

import numpy as np

from vmi_gym.compiled import inlined, kernel
from vmi_gym.spaces import LEVELS, LOAD, STOP

# `horizon` and `time_limit` count steps, and are NEVER where there is none.
RULES = np.dtype(
    [(name, "i8") for name in ("truck", "offset", "pickups", "realised", "horizon", "time_limit")]
)
NEVER = 2**62
# Rows of `flags`.
TERMINATED, TRUNCATED, CLIPPED = range(3)

# Few enough that a convoy's rows stay in the processor's cache from one phase to the next.
_LONGEST_CONVOY = 256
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
def _draw(slots: Any, first: int, count: int, streams: Any, copy: Any) -> int:
    """One demand from an alias table, with the copy's next random number. `count` is a power of 2."""
    streams[copy] += np.uint64(0x9E3779B97F4A7C15)
    bits = _scramble(streams[copy])
    slot = np.int64(bits) & (count - 1)
    entry = slots[_at(first + slot)]
    # Arithmetic, because a branch here would be mispredicted half the time.
    return slot + (np.int64(bits >> np.uint64(2)) >= entry.chance) * (entry.alias - slot)


@inlined
def _feasible(truck: int, pickups: int, storage: int, load: int, level: int) -> tuple[int, int]:
    return -min(level, truck - load) * pickups, min(load, storage - level)


@inlined
def _realised_cost(draw: Any, level: int, units: int) -> float:
    return draw.holding * max(level - units, 0) + draw.shortage * max(units - level, 0)


@inlined
def _convoy_end(state: Any, steps: Any, resting: Any, first: int) -> Any:
    limit = min(len(state), first + _LONGEST_CONVOY)
    stop, taken = state[first, STOP], steps[first]
    for copy in range(_at(first + 1), _at(limit)):
        if steps[copy] != taken or state[copy, STOP] != stop:
            return np.int64(copy)
        if len(resting) and resting[copy] != resting[first]:
            return np.int64(copy)
    return limit


@inlined
def _serve(
    rule: Any, stops: Any, costs: Any, state: Any, actions: Any, rewards: Any, flags: Any, convoy: Any
) -> None:
    """Make the drop, pay what is known of its cost, and drive to the next stop."""
    stop = state[convoy.start, STOP]
    here, column, following = stops[stop], _at(LEVELS + stop), (stop + 1) % len(stops)
    truck, offset, pickups, expected = rule.truck, rule.offset, rule.pickups, not rule.realised
    storage, penalty, first_cost = here.storage, here.penalty, here.costs
    for copy in convoy:
        load, level, action = state[copy, LOAD], state[copy, column], actions[copy]
        least, most = _feasible(truck, pickups, storage, load, level)
        drop = min(max(action, least + offset), most + offset) - offset
        flags[CLIPPED, copy] = drop + offset != action
        rewards[copy] = 0.0 - penalty * (load - drop) - expected * costs[_at(first_cost + level + drop)]
        state[copy, column] = level + drop
        state[copy, LOAD] = load - drop if following else truck
        state[copy, STOP] = following


@inlined
def _deplete(
    draw: Any, charged: bool, slots: Any, demand: Any, state: Any, streams: Any, owed: Any, convoy: Any
) -> None:
    """Take one demand from one customer's level. If `charged`, its cost is owed until the next arrival."""
    customer, column = _at(draw.customer), _at(LEVELS + draw.customer)
    first_slot, slot_count = draw.first_slot, draw.slots
    for copy in convoy:
        units = demand[copy, customer] if len(demand) else _draw(slots, first_slot, slot_count, streams, copy)
        if charged:
            owed[copy, customer] += _realised_cost(draw, state[copy, column], units)
        state[copy, column] = max(state[copy, column] - units, 0)


@kernel
def _closing_cost(
    realised: int, stops: Any, draws: Any, slots: Any, state: Any, streams: Any, owed: Any, copy: Any
) -> float:
    """The terminal cost and, for the realised reward, what each visit would owe by its next arrival."""
    cost = 0.0
    for stop in range(len(stops)):
        cost += stops[stop].terminal * state[copy, LEVELS + stop] + owed[copy, stop]
    if realised:
        levels = state[copy, LEVELS : LEVELS + len(stops)].copy()
        for stop in range(len(stops)):
            for row in range(stops[stop].first_draw, stops[stop].end_draw):
                draw = draws[row]
                if draw.customer > stop:
                    units = _draw(slots, draw.first_slot, draw.slots, streams, copy)
                    cost += _realised_cost(draw, levels[draw.customer], units)
                    levels[draw.customer] = max(levels[draw.customer] - units, 0)
    return cost


@kernel
def write_masks(rules: Any, stops: Any, state: Any, masks: Any) -> None:
    truck, offset, pickups = rules[0].truck, rules[0].offset, rules[0].pickups
    for copy in range(_at(len(state))):
        load, stop = state[copy, LOAD], state[copy, STOP]
        least, most = _feasible(
            truck, pickups, stops[_at(stop)].storage, load, state[copy, _at(LEVELS + stop)]
        )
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
    resting: Any,
    demand: Any,
    obs: Any,
    rewards: Any,
    masks: Any,
    flags: Any,
) -> int:
    """See `Dynamics.step`. An absent `resting` or `demand` is empty, so that this is compiled only once."""
    rule = rules[0]
    ended = end = 0
    while end < len(state):
        first, end = end, _convoy_end(state, steps, resting, end)
        convoy = range(_at(first), _at(end))
        if len(resting) and resting[first]:
            rewards[first:end], flags[:, first:end] = 0.0, False
            continue

        here, taken = stops[state[first, STOP]], steps[first]
        _serve(rule, stops, costs, state, actions, rewards, flags, convoy)
        for row in range(here.first_draw, here.end_draw):
            # Demand before a customer's first visit is charged to no decision, as in the expected reward.
            charged = rule.realised != 0 and taken >= draws[row].customer
            _deplete(draws[row], charged, slots, demand, state, streams, owed, convoy)

        reached = state[first, STOP]
        if rule.realised:
            for copy in convoy:
                rewards[copy] -= owed[copy, reached]
                owed[copy, reached] = 0.0
        if rule.horizon != NEVER and reached == 0:
            for copy in convoy:
                state[copy, -1] -= 1

        terminated = taken + 1 == rule.horizon
        truncated = taken + 1 >= rule.time_limit and not terminated
        for copy in convoy:
            steps[copy], flags[TERMINATED, copy], flags[TRUNCATED, copy] = taken + 1, terminated, truncated
        if terminated:
            for copy in convoy:
                rewards[copy] -= _closing_cost(rule.realised, stops, draws, slots, state, streams, owed, copy)
        if terminated or truncated:
            ended += end - first

    write_masks(rules, stops, state, masks)
    # Numba's slice assignment is several times slower than this loop.
    shown, kept = obs.reshape(-1), state.reshape(-1)
    for entry in range(len(kept)):
        shown[entry] = kept[entry]
    return ended
