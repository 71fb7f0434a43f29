"""A route and its options, packed into the flat arrays that the compiled step reads."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_gym.costs import level_costs
from vmi_gym.demand import Demand
from vmi_gym.information import Draw, closing_draws, draws_by_stop
from vmi_gym.route import Route
from vmi_gym.support.compiled import kernel, records
from vmi_gym.support.memory import require_memory

_STOP = records(
    storage="i8",
    terminal="f8",
    penalty="f8",  # On the load that is left: 0 except at the last customer.
    costs="i8",  # Where its levels start in `costs`.
    first_draw="i8",  # The rows of `draws` that follow this stop.
    end_draw="i8",
)
_DRAW = records(
    customer="i8",
    part="i8",  # Its row where the step's demand is recorded.
    first_slot="i8",  # Its distribution's rows of `slots`.
    slots="i8",
    holding="f8",  # Realised cost of a unit left after this draw.
    shortage="f8",
)
_SLOT = records(chance="i8", alias="i8")


class StepTables(NamedTuple):
    """`stops` has a row for each customer, and then one for a depot. `draws` ends with the closing ones."""

    stops: NDArray[np.void]
    draws: NDArray[np.void]
    costs: NDArray[np.float64]
    slots: NDArray[np.void]


def step_tables(route: Route, information: str, closing: bool = False) -> StepTables:
    """`closing` adds the draws that settle the open visits at the end of a finite horizon."""
    by_leg = information == "updated" or route.accounting == "period"
    # While it is Python tuples, a draw takes about 400 bytes.
    require_memory(
        400 * (1 + closing) * route.stops ** (1 + by_leg) + 40 * sum(route.storages),
        f"an environment of {route.stops:,} customers",
        "use fewer customers or a coarser unit",
    )
    by_stop, aliases = draws_by_stop(route, information), AliasTables()
    stops: list[tuple[float, ...]] = []
    cost_count = draw_count = 0
    for stop, draws in enumerate(by_stop):
        if route.depot is not None and stop == route.stops:
            storage, terminal = route.depot.storage, 0.0
        else:
            storage, terminal = route.storages[stop], route.customers[stop].terminal
        penalty = route.penalty if stop == route.stops - 1 else 0.0
        stops.append((storage, terminal, penalty, cost_count, draw_count, draw_count + len(draws)))
        cost_count, draw_count = cost_count + storage + 1, draw_count + len(draws)

    def row(draw: Draw, first_part: int = 0) -> tuple[float, ...]:
        customer = route.customers[draw.customer]
        place = aliases.place(customer.demand, draw.share)
        return (
            draw.customer,
            first_part + draw.part,
            *place,
            draw.weight * customer.holding,
            customer.shortage,
        )

    rows = [row(draw) for draws in by_stop for draw in draws]
    if closing:
        parts = 1 + max(draw.part for draws in by_stop for draw in draws)
        rows += [row(draw, parts) for draw in closing_draws(by_stop, route.stops)]
    costs = np.concatenate([table.total for table in level_costs(route)])
    return StepTables(np.array(stops, _STOP), np.array(rows, _DRAW), costs, aliases.filled())


class AliasTables:
    """The alias tables of a route's distributions, end to end. Equal distributions share one."""

    def __init__(self) -> None:
        self._places: dict[tuple[Demand, float], tuple[int, int, Demand]] = {}
        self._size = 0

    def place(self, demand: Demand, share: float) -> tuple[int, int]:
        """The first slot and the number of slots for this share of a cycle's demand."""
        if (demand, share) not in self._places:
            part = demand if share == 1 else demand.share(share)
            count = part.reach()
            self._places[demand, share] = self._size, count, part
            self._size += count
        return self._places[demand, share][:2]

    def filled(self) -> NDArray[np.void]:
        require_memory(_SLOT.itemsize * self._size, "tabulating this demand", "count in a coarser unit")
        slots = np.empty(self._size, _SLOT)
        for first, count, part in self._places.values():
            _fill_alias_table(part.probabilities(), slots[first : first + count])
        return slots


@kernel
def _fill_alias_table(probabilities: NDArray[np.float64], table: Any) -> None:
    """Walker's alias table, with which a draw takes the same short time however wide the distribution.

    The slots are equally likely. Slot k gives k with its `chance` in 2⁶², and otherwise its `alias`.
    """
    size = len(table)
    fill = np.zeros(size)
    fill[: len(probabilities)] = probabilities * (size / probabilities.sum())
    for slot in range(size):
        table[slot].chance, table[slot].alias = 2**62, slot
    short = [k for k in range(size) if fill[k] < 1.0]
    tall = [k for k in range(size) if fill[k] >= 1.0]
    while short and tall:
        slot, donor = short.pop(), tall[-1]
        table[slot].chance, table[slot].alias = int(fill[slot] * 2.0**62), donor
        fill[donor] -= 1.0 - fill[slot]
        if fill[donor] < 1.0:
            short.append(tall.pop())
