"""What a method was told of the problem. One that was told more than play is model-based."""

from collections.abc import Iterable

from vmi_benchmark.saved import is_agent
from vmi_gym import Route
from vmi_gym.support import checks

# From the least to the most. Each level may include those before it.
TOLD = {
    "play": "nothing but play",
    "costs": "the costs, and at most the mean and variance of demand",
    "model": "the whole model",
    "solver": "the solver's answers",
}


def most_told(levels: Iterable[str]) -> str:
    return max(levels, key=list(TOLD).index)


def declared(maker: object, hides_demand: bool) -> str:
    """What a method or a policy says that it was told, in a suite that hides the demand or not."""
    if is_agent(maker):
        # Every learner of ours makes its features and rewards from the costs and the moments of demand.
        return "model" if maker.model_based else "costs"
    levels = [checks.choice("told", getattr(maker, "told", "play"), TOLD)]
    if getattr(maker, "model_based", False) is True:
        levels.append("costs" if hides_demand else "model")
    return most_told(levels)


def baseline_told(name: str, route: Route) -> str:
    if name == "optimal":
        return "solver"
    # These two look only at what fits, but at a depot their orders are tuned on the model.
    return "play" if name in ("fill-up", "random") and route.depot is None else "model"
