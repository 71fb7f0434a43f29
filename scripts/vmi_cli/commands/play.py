from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli.options import Cases, RouteArgument, Seed
from vmi_cli.routes import open_route
from vmi_cli.terminal import percent, report, show, table
from vmi_cli.waiting import waiting

if TYPE_CHECKING:
    from vmi_gym import Route

_RIVALS = "optimal", "look-ahead", "base-stock", "fill-up"


def command(
    route: RouteArgument = "default",
    cycles: Annotated[int, typer.Option(help="How many times to drive the route.")] = 5,
    seed: Seed = 0,
    cases: Cases = None,
) -> None:
    """Drive a route yourself: see each drop's regret, and end with your gap beside the baselines'."""
    from vmi_baselines import baseline
    from vmi_baselines.problem import Problem
    from vmi_baselines.solver import optimum
    from vmi_gym.env import VMIAllocEnv
    from vmi_gym.support import checks

    played = open_route(route, cases)
    layout, env = played.layout, VMIAllocEnv(played, render_mode="ansi")
    decisions = checks.whole("cycles", cycles, least=1) * layout.decisions
    obs, _ = env.reset(seed=seed)
    with waiting("a coarser unit with --cases is quicker"):
        best = optimum(Problem(played))
        rivals = {name: baseline(name, played) for name in _RIVALS}
    report(False, {}, *_rules(played, best.cost))

    yours: list[float] = []
    while len(yours) < decisions:
        show("", f"Cycle {len(yours) // layout.decisions + 1} of {cycles}", *env.render().splitlines())
        verb = "order" if layout.at_depot(obs) else "drop"
        units = _ask(verb, *layout.drop_range(obs))
        if units is None:
            break
        yours.append(regret := float(best.regret(obs, layout.to_action(units))))
        better = layout.to_drop(best.policy(obs))
        show(f"Regret {regret:.3g}: the best {verb} was {better}." if regret else f"Regret 0: a best {verb}.")
        obs, *_ = env.step(layout.to_action(units))
    if not yours:
        return

    totals = {"you": sum(yours)} | dict.fromkeys(rivals, 0.0)
    for name, policy in rivals.items():
        obs, _ = env.reset(seed=seed)
        for _ in yours:
            totals[name] += float(best.regret(obs, action := policy(obs)))
            obs, *_ = env.step(action)
    optimal_cost = best.cost * len(yours) / layout.decisions
    rows = [
        (name, f"{total:.2f}", percent(total / optimal_cost if best.cost > 1e-9 else None, 1))
        for name, total in sorted(totals.items(), key=lambda item: item[1])
    ]
    report(
        False,
        {},
        "",
        f"You chose best at {yours.count(0)} of {len(yours)} stops. The baselines met the same demand.",
        table(["Driver", "Regret", "Gap"], rows),
        "The gap is the regret as a share of the optimal cost, in this game alone. "
        "`vmi-gym score` gives a baseline's gap in the long run.",
    )


def _rules(route: "Route", optimal_cost: float) -> list[Any]:
    customers = [
        (name, f"{each.demand.mean:.3g}", f"{each.holding:g}", f"{each.shortage:g}")
        for name, each in zip(route.names, route.customers, strict=True)
    ]
    rules = [
        "You drive the truck. You learn a customer's level only on arrival, and then choose a drop.",
        table(["Customer", "Mean demand", "Cost of a unit unsold", "Cost of a lost sale"], customers),
        f"A unit that is still on the truck after the last customer costs {route.penalty:g}.",
    ]
    if route.pickups:
        rules.append("A negative drop takes units back onto the truck.")
    if depot := route.depot:
        rules.append(
            f"You also order for the depot, with a lead time of {depot.lead_time}. An order costs "
            f"{depot.order_cost:g}, and a unit in the depot {depot.holding:g} a cycle."
        )
    return [
        *rules,
        f"The best policy costs {optimal_cost:.2f} a cycle. A choice's regret is what it adds to all future "
        "costs, so play as if the route went on for ever.",
    ]


def _ask(verb: str, least: Any, most: Any) -> int | None:
    """The units that the player types, or `None` for q or the end of the input."""
    while True:
        try:
            typed = input(f"Your {verb} ({least} to {most}, or q to stop): ").strip()
        except EOFError:
            return None
        if typed.lower() == "q":
            return None
        if typed in map(str, range(least, most + 1)):
            return int(typed)
        show(f"Type a whole number from {least} to {most}.")
