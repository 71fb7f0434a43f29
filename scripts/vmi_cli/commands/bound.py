from vmi_cli.options import Json, RouteArgument
from vmi_cli.terminal import report


def command(route: RouteArgument, as_json: Json = False) -> None:
    """Give a cost per cycle that no policy can beat, for a route of any length.

    It comes from a price on the truck's space, and holds for every kind of information. It is close to the
    optimum on long routes and loose on short ones, where `solve` gives the optimum itself.
    """
    from vmi_baselines.bounds.price import price_bound
    from vmi_gym import Route

    loaded = Route.load(route)
    bound = price_bound(loaded)
    report(
        as_json,
        {"bound": bound.cost, "price": bound.price},
        f"Route: {loaded}",
        f"Lower bound on the cost per cycle: {bound.cost:.6g}",
        f"Price of a unit of the truck's space: {bound.price:.6g}",
    )
