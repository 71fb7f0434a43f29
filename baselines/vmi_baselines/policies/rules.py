"""The baselines that look at the current customer only, and what all rules for drops have in common."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.exact.dense.backward import TIE
from vmi_baselines.policy import Observations, Policy, RandomisedPolicy
from vmi_gym.costs import level_costs
from vmi_gym.route import Route, RouteLike

# Above TIE for costs so large that their rounding errors are.
_ROUNDING = 1e-13


def tie_margins(costs: Any) -> Any:
    """How far above each of these costs another still counts as equal to it."""
    return TIE + _ROUNDING * costs


def plain(route: Route) -> Route:
    """The route that baselines are built on: no pickups, and holding charged at the end of the cycle."""
    return dataclasses.replace(route, pickups=False, accounting="cycle")


def drops_only(route: RouteLike, rule: object) -> Route:
    """The route for a rule that places no orders, which refuses one with a depot."""
    route = Route.load(route)
    route.require_no_depot(
        f"{type(rule).__name__} alone", "it places no orders. Use baseline(), which adds an order rule"
    )
    return route


class DropRule(Policy):
    """A policy that decides drops and no orders, and so takes no route with a depot."""

    def __init__(self, route: RouteLike) -> None:
        super().__init__(drops_only(route, self))


class FillUp(DropRule):
    """Drop as much as fits."""

    def __init__(self, route: RouteLike) -> None:
        super().__init__(route)
        self.targets = np.array(self.route.storages)

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        layout = self.route.layout
        return np.minimum(np.maximum(self.targets[layout.stop(obs)] - layout.level(obs), 0), layout.load(obs))


class BaseStock(FillUp):
    """Fill to the level that is cheapest for this customer's coming cycle, as far as the load allows."""

    def __init__(self, route: RouteLike) -> None:
        super().__init__(route)
        totals = [costs.total for costs in level_costs(plain(self.route))]
        self.targets = np.array([np.argmax(each <= each.min() + tie_margins(each.min())) for each in totals])


class Random(RandomisedPolicy):
    """Take any drop from 0 to as much as fits, each as likely as the others."""

    def __init__(self, route: RouteLike, seed: int | None = 0) -> None:
        super().__init__(drops_only(route, self), seed)

    def probabilities(self, obs: ArrayLike) -> NDArray[np.float64]:
        layout = self.route.layout
        most = layout.drop_range(layout.check(obs))[1][:, None]
        return ((layout.action_drops >= 0) & (layout.action_drops <= most)) / (most + 1.0)

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        return self.generator.integers(self.route.layout.drop_range(obs)[1] + 1)

    def drops_at(self, obs: Observations, quantiles: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the drop at each of the `quantiles` of the distribution in `obs`."""
        return (quantiles * (self.route.layout.drop_range(obs)[1] + 1)).astype(np.int64)
