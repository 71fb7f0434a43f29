"""The whole model, as pure functions of arrays. `docs/reference/model.md` says the same in words.

They run under NumPy, on one state or on a batch with leading axes, and under JAX's `jit` and `vmap`. Nothing
here is random: `step` is handed its demand. The compiled step in `engine/`, which the Gymnasium environments
run, is an optimisation of this file, and is tested against it step by step.

Example:
    >>> import numpy as np
    >>> params = Parameters.of("default")
    >>> moved = step(params, start(params), action=np.array(3), demand=np.array([0, 2, 0, 0]))
    >>> observe(moved.state).tolist(), round(float(moved.costs.total), 2)
    ([5, 1, 3, 0, 0, 0], 2.09)
"""

from typing import Any, NamedTuple

from vmi_gym.layout import LEVELS, Layout
from vmi_gym.parameters import Array, Parameters, Timetable


class State(NamedTuple):
    """Where the truck is, and what it knows. A part that the variant does not have is `None`.

    Attributes:
        load: The units on the truck.
        stop: The customer that it has just reached, from 0 to N − 1, or N for the depot.
        levels: Each customer's level, as last seen.
        pipeline: The depot's stock, and then the units that are due in 1, 2, … cycles.
        cycles_left: On a finite horizon.
        steps: The decisions since the start. This and the next two are not observed.
        accrued_holding: Each customer's realised holding cost since its last visit, which is not yet paid.
        accrued_shortage: The same for shortage.
    """

    load: Array
    stop: Array
    levels: Array
    pipeline: Array = None
    cycles_left: Array = None
    steps: Array = 0
    accrued_holding: Array = None
    accrued_shortage: Array = None


class Costs(NamedTuple):
    """What one step pays.

    Attributes:
        holding: For the units that customers have left after their demand.
        shortage: For lost sales.
        penalty: For the load that is left after the last customer.
        terminal: For the customers' levels at the end of a finite horizon.
        depot_holding: For the depot's stock.
        ordering: For placing an order.
    """

    holding: Array
    shortage: Array
    penalty: Array
    terminal: Array
    depot_holding: Array
    ordering: Array

    @property
    def total(self) -> Array:
        """Minus the reward."""
        return sum(self)


class Transition(NamedTuple):
    """What one step comes to.

    Attributes:
        state: The next state.
        costs: What the step pays.
        demand: The demand that was taken from each customer in this step.
        sales: The part of that demand that was met.
        clipped: Whether the action was infeasible, so that the nearest feasible one was carried out.
        terminated: Whether a finite horizon has ended.
    """

    state: State
    costs: Costs
    demand: Array
    sales: Array
    clipped: Array
    terminated: Array


def start(params: Parameters) -> State:
    """Return the first state of the route `params`: a full truck at stop 0, or an empty one at the depot."""
    zero = _namespace(params.storage).zeros_like(params.truck)
    accrued = 0 * params.holding if params.realised else None
    state = State(params.truck, zero, params.initial, None, params.cycles, zero, accrued, accrued)
    if params.depot is None:
        return state
    return state._replace(load=zero, stop=zero + params.customers, pipeline=params.depot.initial)


def step(
    params: Parameters, state: State, action: Array, demand: Array, closing_demand: Array = None
) -> Transition:
    """Carry out one decision, let demand lower the levels, and arrive at the next stop.

    Args:
        params: The route, and the variant of the model.
        state: Where the truck is.
        action: The drop plus `params.action_offset`, or at the depot the order. It is clipped if infeasible.
        demand: Each customer's demand, which counts only where the kind of information lets a level fall
            after this stop. `params.timetable.shares[state.stop]` is the share of a cycle to draw it for.
            With period accounting that has a row for each leg, and `demand` has too.
        closing_demand: Needed for the realised reward on a finite horizon, whose last step settles every open
            visit. It is each customer's demand until the truck would come again: see `params.closing`.

    Returns:
        The next state, the costs, and what became of the demand.
    """
    xp, offset = _namespace(state.levels), params.action_offset
    least, most = feasible(params, state)
    amount = xp.clip(action, least + offset, most + offset) - offset
    timetable = Timetable(*(table[state.stop] for table in params.timetable))

    state, costs = decide(params, state, amount)
    state, demand, sales = deplete(params, state, demand, timetable)
    if params.realised:
        # A visit is paid for on the next arrival there. Any earlier would give away a hidden level.
        state, costs = _pay(state, costs, _here(params, state))

    terminated = xp.zeros_like(state.stop, dtype=bool) if params.cycles is None else state.cycles_left == 0
    if params.cycles is not None:
        costs = costs._replace(terminal=terminated * (params.terminal * state.levels).sum(-1))
    if params.cycles is not None and params.realised:
        ended, later = terminated[..., None], state
        if params.closing is not None:
            later, more_demand, more_sales = deplete(params, state, closing_demand, params.closing)
            demand, sales = demand + ended * more_demand, sales + ended * more_sales
        costs = _pay(later, costs, ended)[1]
    return Transition(state, costs, demand, sales, amount + offset != action, terminated)


def feasible(params: Parameters, state: State) -> tuple[Array, Array]:
    """Return the least and the greatest drop in `state` of the route `params`, or at the depot order."""
    xp, here = _namespace(state.levels), _here(params, state)
    level, storage = (here * state.levels).sum(-1), (here * params.storage).sum(-1)
    least = -xp.minimum(level, params.truck - state.load) * params.pickups
    most = xp.minimum(state.load, storage - level)
    if params.depot is not None:
        # An order must fit in the depot even if nothing is delivered until it arrives.
        largest_order = xp.clip(params.depot.storage - state.pipeline.sum(-1), 0, params.depot.max_order)
        most = xp.where(state.stop == params.customers, largest_order, most)
    return least, most


def decide(params: Parameters, state: State, amount: Array) -> tuple[State, Costs]:
    """Drop or order a feasible `amount`, and drive on. This is all of a step that demand has no part in."""
    xp, here = _namespace(state.levels), _here(params, state)
    at_depot, last = state.stop == params.customers, state.stop == params.customers - 1
    drop = xp.where(at_depot, 0, amount)
    state = state._replace(load=state.load - drop, levels=state.levels + here * drop[..., None])

    penalty = last * params.penalty * state.load
    costs = Costs(*[0 * penalty] * 6)._replace(penalty=penalty)
    if not params.realised:
        # G(y): what the level that is left is expected to cost over the coming cycle.
        level = (here * state.levels).sum(-1)
        holding, shortage = (
            _entry(table, xp.where(at_depot, 0, state.stop), level) for table in params.expected
        )
        costs = costs._replace(holding=~at_depot * holding, shortage=~at_depot * shortage)

    if params.depot is None:
        state = state._replace(load=xp.where(last, params.truck, state.load))
    else:
        costs = costs._replace(
            depot_holding=last * params.depot.holding * (state.pipeline[..., 0] + state.load),
            ordering=(at_depot & (amount > 0)) * params.depot.order_cost,
        )
        leaving, returning = leave_depot(params.truck, state, amount), return_to_depot(state)
        state = state._replace(
            load=xp.select([at_depot, last], [leaving.load, returning.load], state.load),
            pipeline=xp.select(
                [at_depot[..., None], last[..., None]], [leaving.pipeline, returning.pipeline], state.pipeline
            ),
        )
    if state.cycles_left is not None:
        state = state._replace(cycles_left=state.cycles_left - last)
    return state._replace(stop=(state.stop + 1) % params.decisions, steps=state.steps + 1), costs


def leave_depot(truck: Array, state: State, order: Array) -> State:
    """Place the order, which joins the stock at once if there is no lead time, and load the truck."""
    xp = _namespace(state.levels)
    pipeline = xp.concatenate([state.pipeline[..., :-1], state.pipeline[..., -1:] + order[..., None]], -1)
    load = xp.minimum(truck, pipeline[..., 0])
    stock = pipeline[..., :1] - load[..., None]
    return state._replace(load=load, pipeline=xp.concatenate([stock, pipeline[..., 1:]], -1))


def return_to_depot(state: State) -> State:
    """Unload the truck and take in the order that is due. Every other order comes a cycle nearer."""
    xp = _namespace(state.levels)
    due = xp.concatenate([state.pipeline[..., 1:], 0 * state.pipeline[..., :1]], -1)
    stock = state.pipeline[..., :1] + state.load[..., None] + due[..., :1]
    return state._replace(load=0 * state.load, pipeline=xp.concatenate([stock, due[..., 1:]], -1))


def deplete(params: Parameters, state: State, demand: Array, due: Timetable) -> tuple[State, Array, Array]:
    """Take the `demand` that is `due` from the levels. Return the state, that demand, and the sales."""
    xp = _namespace(state.levels)
    parts = demand.reshape(*state.levels.shape[:-1], -1, params.customers) * (due.shares > 0)
    left = xp.maximum(state.levels[..., None, :] - parts.cumsum(-2), 0)
    demand, sales = parts.sum(-2), state.levels - left[..., -1, :]
    if params.realised:
        # Demand before a customer's first visit is charged to no decision, as in the expected reward.
        visited = xp.arange(params.customers) < state.steps[..., None] - (params.depot is not None)
        state = state._replace(
            accrued_holding=state.accrued_holding + visited * params.holding * (due.weights * left).sum(-2),
            accrued_shortage=state.accrued_shortage + visited * params.shortage * (demand - sales),
        )
    return state._replace(levels=state.levels - sales), demand, sales


def masks(params: Parameters, state: State, actions: int) -> Array:
    """Return which of so many `actions` are feasible in `state` of the route `params`, on the last axis."""
    least, most = (end[..., None] for end in feasible(params, state))
    amounts = _namespace(state.levels).arange(actions) - params.action_offset[..., None]
    return (least <= amounts) & (amounts <= most)


def observe(state: State) -> Array:
    """Return `state` as an observation: `[load, stop, levels…]`, then any pipeline and cycles left."""
    cycles_left = None if state.cycles_left is None else state.cycles_left[..., None]
    parts = state.load[..., None], state.stop[..., None], state.levels, state.pipeline, cycles_left
    return _namespace(state.levels).concatenate([part for part in parts if part is not None], -1)


def state_of(layout: Layout, obs: Array) -> State:
    """Return the state that `obs` shows on a route with this `layout`. Nothing has accrued in it."""
    pipeline = obs[..., LEVELS + len(layout.storages) : layout.width]
    parts = layout.load(obs), layout.stop(obs), layout.levels(obs)
    return State(*parts, pipeline if pipeline.shape[-1] else None, layout.cycles_left(obs))


def _pay(state: State, costs: Costs, settled: Array) -> tuple[State, Costs]:
    """Move what the `settled` customers have accrued into the step's costs."""
    holding, shortage = state.accrued_holding, state.accrued_shortage
    return (
        state._replace(accrued_holding=holding * ~settled, accrued_shortage=shortage * ~settled),
        costs._replace(
            holding=costs.holding + (holding * settled).sum(-1),
            shortage=costs.shortage + (shortage * settled).sum(-1),
        ),
    )


def _here(params: Parameters, state: State) -> Array:
    """For each customer, whether the truck is there."""
    return _namespace(state.levels).arange(params.customers) == state.stop[..., None]


def _entry(table: Array, customer: Array, level: Array) -> Array:
    """`table[customer, level]`, also where a batch has a table for each of its states."""
    xp, rows = _namespace(level), table.reshape(*table.shape[:-2], -1)
    place = customer * table.shape[-1] + level
    return xp.take_along_axis(xp.broadcast_to(rows, (*place.shape, rows.shape[-1])), place[..., None], -1)[
        ..., 0
    ]


def _namespace(array: Array) -> Any:
    """`numpy` or `jax.numpy`, whichever `array` belongs to."""
    return array.__array_namespace__()
