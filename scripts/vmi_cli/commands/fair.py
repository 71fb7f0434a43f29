from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli.options import Cases, Information, Json, Overwrite, RouteArgument
from vmi_cli.routes import open_route
from vmi_cli.terminal import Answer, note, percent, report, table
from vmi_cli.waiting import waiting

if TYPE_CHECKING:
    from vmi_baselines.fairness import FairCurve, FairSolution, Order, Rotation
    from vmi_gym import Route

# A part of the answer: its JSON, and its lines and tables.
Section = tuple[dict[str, Any], list[Any]]
# All orders of four customers.
_ORDERS_SHOWN = 24


def command(
    route: RouteArgument,
    min_fill: Annotated[
        str | None,
        typer.Option(
            metavar="F",
            help="Price this floor on every fill rate: 0.9 or 90%, or one for each customer, as 0.9,0.8,0.9.",
        ),
    ] = None,
    curve: Annotated[
        bool, typer.Option("--curve", help="Show the cost of each floor, up to the highest.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw that curve too, as .png, .svg or .pdf.")
    ] = None,
    points: Annotated[int, typer.Option(help="The number of floors on the curve.")] = 21,
    orders: Annotated[bool, typer.Option("--orders", help="Compare all visiting orders.")] = False,
    most_orders: Annotated[int, typer.Option(help="Refuse to compare more orders than this.")] = 720,
    rotate: Annotated[
        bool, typer.Option("--rotate", help="Show the result of rotating the first stop, and the payments.")
    ] = False,
    information: Information = "imperfect",
    cases: Cases = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find what it costs to serve the last stop as well as the first.

    With no option, this shows the highest fill rate that all can have, rotation and payments.
    """
    from vmi_baselines import fairness
    from vmi_baselines.fairness.columns import fairness_problem
    from vmi_baselines.fairness.floor import MOST_POINTS, check_floors
    from vmi_baselines.fairness.orders import count_orders
    from vmi_gym.support import checks
    from vmi_gym.support.outputs import require_replaceable

    problem = fairness_problem(open_route(route, cases), information)
    loaded, curve = problem.route, curve or plot is not None
    overview = min_fill is None and not (curve or orders or rotate)
    # Every option is checked before the first solve, so that no long wait ends in a refusal.
    checks.whole("points", points, MOST_POINTS, least=2)
    typed, rounding = (0.0, 0.0) if min_fill is None else _typed_floors(min_fill)
    floors = check_floors(loaded, typed)
    if orders:
        count_orders(problem, most_orders)
    if plot:
        require_replaceable(plot, "picture", overwrite)

    sections: list[Section] = []
    options: dict[str, Any] = {"information": information}
    quicker = "fewer --points, or " * curve + "--rotate alone, or " * (orders or overview)
    with waiting(
        f"{quicker}a coarser route with --cases, is quicker" if quicker else "--cases makes it quicker"
    ):
        if min_fill is not None:
            sections.append(_floor(floors, fairness.fair(loaded, floors, rounding=rounding, **options)))
        if overview:
            sections.append(_highest(fairness.highest_floor(loaded, **options)))
        if curve:
            found = fairness.fair_curve(loaded, points=points, **options)
            sections += [_highest(found.highest), _curve(found)]
        if orders:
            sections.append(_orders(loaded, fairness.visiting_orders(loaded, most=most_orders, **options)))
        if rotate or overview:
            sections.append(_rotation(loaded, fairness.rotation(loaded, **options)))
    if plot:
        from vmi_cli.floor_plot import draw_curve

        draw_curve(plot, found, Path(route).name)
    report(
        as_json,
        {"customers": loaded.names} | {key: value for result, _ in sections for key, value in result.items()},
        f"{route}: {problem}",
        *(part for _, parts in sections for part in parts),
        *([f"Saved {plot}"] if plot else []),
    )


def _typed_floors(text: str) -> tuple[float | list[float], float]:
    """The floors, and how far they may have been rounded up when they were read off one of our outputs."""
    from vmi_gym import InputError
    from vmi_gym.support import checks

    words = text.replace(" %", "%").replace(",", " ").split() or [""]
    try:
        numbers = [f"{word[:-1]}e-2" if word.endswith("%") else word for word in words]
        floors = [float(number) for number in numbers]
    except ValueError:
        raise InputError(
            f"min_fill is {checks.shown(text)}: give a fill rate such as 0.9 or 90%, or one for each "
            "customer with commas between them"
        ) from None
    if len(words) == 2 and words[0] == "0" and words[1].isdigit() and floors[1] > 1:
        raise InputError(f"min_fill is {text!r}, and a comma separates customers: give 0.{words[1]}")
    # Fill rates are shown to a hundredth of a point or finer.
    decimals = max(len(f"{floor:.12f}".rstrip("0").partition(".")[2]) for floor in floors)
    return floors[0] if len(floors) == 1 else floors, 0.5 / 10 ** max(decimals, 4)


def _floor(asked: Any, found: "FairSolution") -> Section:
    if (lowered := (asked - found.min_fill).max()) > 0:
        note(f"Note: the floor is {100 * lowered:.2g} points over what can be met, so it is read as that.")
    rates = (map(percent, each) for each in (found.min_fill, found.optimal_fill_rates, found.fill_rates))
    price = "" if found.price is None else f" ({percent(found.price)})"
    verdict = "the same as" if found.price == 0 else f"{found.cost - found.optimum:.6f}{price} above"
    names = found.problem.route.names
    return found.to_dict(), [
        Answer(
            f"Cost per cycle with the floor: {found.cost:.6f}, {verdict} the optimum of {found.optimum:.6f}"
        ),
        table(("Customer", "Floor", "Fill rate without", "With"), zip(names, *rates, strict=True)),
    ]


def _highest(highest: float) -> Section:
    from vmi_baselines.fairness.floor import typable_floor

    return {"highest": highest}, [
        Answer(f"Highest fill rate that all can have: {typable_floor(highest):.4%}")
    ]


def _curve(curve: "FairCurve") -> Section:
    points = list(zip(curve.floors, curve.costs, curve.prices, strict=True))
    rows = [(percent(floor), f"{cost:.4f}", percent(price)) for floor, cost, price in points]
    return curve.to_dict(), [table(("Floor", "Cost per cycle", "Price"), rows, text_columns=0)]


def _orders(route: "Route", orders: list["Order"]) -> Section:
    given, fairest = tuple(range(route.stops)), max(orders, key=lambda order: order.lowest_fill_rate)
    shown = [
        order
        for place, order in enumerate(orders)
        if place < _ORDERS_SHOWN or order.stops in (given, fairest.stops, orders[-1].stops)
    ]
    rows = [
        (
            " ".join(map(str, order.stops)) + " (as given)" * (order.stops == given),
            route.names[order.fill_rates.argmin()],
            percent(order.lowest_fill_rate),
            f"{order.cost:.4f}",
        )
        for order in shown
    ]
    cut = (
        f"These are the {_ORDERS_SHOWN} cheapest of {len(orders):,}, with the given, the fairest and the "
        "dearest order. --json lists all."
    )
    named = [f"{stop} is {each.name}" for stop, each in enumerate(route.customers) if each.name]
    return {"orders": [order.to_dict() for order in orders]}, [
        Answer(
            f"Cheapest visiting order: {' '.join(map(str, orders[0].stops))}, at {orders[0].cost:.4f} a cycle"
        ),
        "Visiting orders, cheapest first, without swaps of identical customers",
        *(["; ".join(named)] if named else []),
        table(("Order", "Worst served", "Its fill rate", "Cost per cycle"), rows, text_columns=2),
        *([cut] if len(shown) < len(orders) else []),
    ]


def _rotation(route: "Route", rotation: "Rotation") -> Section:
    given = rotation.turns[0]
    settled = given.own_costs + rotation.payments
    costs = (given.own_costs, rotation.own_costs, rotation.payments, settled)
    columns = [
        *(map(percent, rates) for rates in (given.fill_rates, rotation.fill_rates)),
        *([f"{round(cost, 4) + 0.0:.4f}" for cost in each] for each in costs),
    ]
    price = "" if rotation.price is None else f" (price {percent(rotation.price)})"
    return rotation.to_dict(), [
        f"Cost per cycle: {given.cost:.6f} as given, {rotation.cost:.6f} with the first stop rotated{price}",
        table(
            ("Customer", "Fill rate", "Rotated", "Own cost", "Rotated", "Pays", "Ends at"),
            zip(route.names, *columns, strict=True),
        ),
        "Payments keep the given order in place of rotating. A negative one is received.",
    ]
