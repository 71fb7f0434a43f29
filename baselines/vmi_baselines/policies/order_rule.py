"""The baselines on a route with a depot: a simple rule for the orders, joined to a rule for the drops."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.policy import Observations, Policy, RandomisedPolicy
from vmi_baselines.policy.base import allows_threads, seconds_per_state
from vmi_gym.layout import Layout
from vmi_gym.route import RouteLike


class OrderRule(NamedTuple):
    """With `reorder_point` or less in the system, order up to `order_up_to`, but at most `cap`.

    The stock in the system is the depot's, all that is on order, and the customers' levels as they are shown.
    """

    reorder_point: Any
    order_up_to: Any
    cap: Any

    def orders(self, layout: Layout, obs: Observations) -> NDArray[np.int64]:
        """Return the feasible order in each row of `obs`, all at the depot of the route of this `layout`."""
        stock = layout.depot_stock(obs) + layout.on_order(obs).sum(axis=-1) + layout.levels(obs).sum(axis=-1)
        return layout.clip(
            obs, np.minimum(self.order_up_to - stock, self.cap) * (stock <= self.reorder_point)
        )

    def __str__(self) -> str:
        if self.reorder_point < 0:
            return "never order"
        return f"at or under {self.reorder_point}, order up to {self.order_up_to}, at most {self.cap}"


class Ordering(Policy):
    """Orders by `order_rule`, and drops by `drop_rule`.

    Args:
        route: A route with a depot.
        order_rule: The rule for the orders.
        drop_rule: A policy for the same route without its depot.
    """

    def __init__(self, route: RouteLike, order_rule: OrderRule, drop_rule: Any) -> None:
        super().__init__(route)
        self.order_rule, self.drop_rule = order_rule, drop_rule
        self.seconds_per_state = seconds_per_state(drop_rule, self.route)
        self.slowdown_if_updated = getattr(drop_rule, "slowdown_if_updated", 1.0)

    @property
    def price(self) -> float:
        """The price of a `look-ahead` rule for the drops."""
        return self.drop_rule.price

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        layout = self.route.layout
        at_depot = layout.at_depot(obs)
        if not at_depot.any():
            return self.drop_rule.drops(obs)
        drops = np.empty(len(obs), np.int64)
        drops[at_depot] = self.order_rule.orders(layout, obs[at_depot])
        if not at_depot.all():
            drops[~at_depot] = self.drop_rule.drops(obs[~at_depot])
        return drops

    def for_thread(self) -> Self:
        """Return a copy that another thread may ask at the same time."""
        other = copy.copy(self)
        other.drop_rule = self.drop_rule.for_thread() if allows_threads(self.drop_rule) else self.drop_rule
        return other

    def __repr__(self) -> str:
        price = f" at the price {self.price:.6g}" if hasattr(self, "price") else ""
        return f"Ordering({self.route}; {self.order_rule}; {type(self.drop_rule).__name__}{price})"


class RandomOrdering(Ordering, RandomisedPolicy):
    """Orders by `order_rule`, and drops at random."""

    def probabilities(self, obs: ArrayLike) -> NDArray[np.float64]:
        layout = self.route.layout
        least, most = self._choices(layout.check(obs))
        allowed = (least[:, None] <= layout.action_drops) & (layout.action_drops <= most[:, None])
        return allowed / allowed.sum(axis=1, keepdims=True)

    def drops_at(self, obs: Observations, quantiles: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the drop or order at each of the `quantiles` of the distribution in `obs`."""
        least, most = self._choices(obs)
        return least + (quantiles * (most - least + 1)).astype(np.int64)

    def _choices(self, obs: Observations) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        layout = self.route.layout
        (least, most), at_depot = layout.drop_range(obs), layout.at_depot(obs)
        least[at_depot] = most[at_depot] = self.order_rule.orders(layout, obs[at_depot])
        return least, most
