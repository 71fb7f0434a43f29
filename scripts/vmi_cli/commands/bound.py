from typing import Annotated

import typer

from vmi_cli.options import Cases, Information, Json, RouteArgument
from vmi_cli.routes import open_route
from vmi_cli.terminal import NOTICEABLE_SECONDS, Answer, note, report, show
from vmi_cli.waiting import waiting


def command(
    route: RouteArgument,
    information: Information = "imperfect",
    seconds: Annotated[
        float | None,
        typer.Option(
            help="The most work to take on, in seconds on two cores as estimated from the route. "
            "By default 240. A search that needs twice as long by the clock is stopped. With 0 you get the "
            "price bound at once."
        ),
    ] = None,
    cases: Cases = None,
    as_json: Json = False,
) -> None:
    """Give a cost per cycle that no policy can beat, for a route of any length.

    It is the pooled bound (state aggregation) where that holds and fits, which is usually within a percent or
    two of the optimum. Otherwise it is the price bound (Lagrangian relaxation), which is loose unless the
    route is long. The price bound is shown before the search, and Ctrl-C ends that early with a true bound.
    """
    from vmi_baselines import bounds
    from vmi_baselines.bounds.pooled import SECONDS, pooled_seconds
    from vmi_baselines.bounds.price import require_full_truck
    from vmi_baselines.problem import Problem
    from vmi_gym.support import checks

    problem = Problem(open_route(route, cases), information)
    limit = SECONDS if seconds is None else checks.number("--seconds", seconds)
    require_full_truck(problem.route, "a lower bound")
    first = [f"Route: {problem}"]
    if bounds.bound_method(problem, limit) == "pooled":
        by_price = bounds.price_bound(problem.route).cost
        first.append(f"The price bound, which holds for every kind of information: {by_price:.6g}")
        if as_json and pooled_seconds(problem.route, limit) > NOTICEABLE_SECONDS:
            note(first[-1])
    if not as_json:
        show(*first)
    with waiting("a lower --seconds is quicker, and Ctrl-C gives the bound so far"):
        bound = bounds.best_bound(problem, limit, stoppable=True)
    assert bound is not None
    result = bound.to_dict()
    if warning := bounds.weak_bound_note(problem, limit, cases):
        result["notes"] = [warning]
    lines: list[str] = [Answer(f"Lower bound on the cost per cycle: {bound.cost:.6g}")]
    if bound.method == "pooled":
        early = ", and was stopped early, by Ctrl-C or at twice its allowance" * result["stopped"]
        lines.append(f"It is the pooled bound, which holds for imperfect information only{early}.")
    else:
        lines.append("It is the price bound, which holds for every kind of information.")
    lines.append(f"Price of a unit of the truck's space: {bound.price:.6g}")
    report(as_json, result, *lines, *result["notes"])
