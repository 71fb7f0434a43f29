"""What the protocols share that keep the demand from a method, and give it an environment."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from vmi_baselines.policy import Observations, check_policy
from vmi_baselines.policy.chance import seeded_globals
from vmi_baselines.policy.environment import own_environment
from vmi_baselines.policy.layers import below, is_a, is_passive, layers
from vmi_baselines.problem import Problem
from vmi_benchmark.protocols.base import EvaluationProtocol
from vmi_gym import Customer, Demand, Depot, InputError, Route

Act = Callable[[Observations], Observations]


@dataclass(frozen=True)
class KnownRoute:
    """A route's capacities and costs, without its demand.

    Attributes:
        truck: The units that the truck holds.
        penalty: The cost of a unit that is still on the truck after the last stop.
        storages: Each customer's storage.
        holding: Each customer's cost of a unit that is left after a cycle's demand.
        shortage: Each customer's cost of a unit of lost demand.
        pickups: As in `Route`. This and the next two differ from their defaults only on routes for tuning.
        accounting: As in `Route`.
        depot: As in `Route`.

    Example:
        >>> from vmi_gym import Poisson
        >>> known = KnownRoute(truck=4, penalty=1, storages=(3, 5), holding=(1, 1), shortage=(4, 9))
        >>> known.with_demand([Poisson(1.5), Poisson(2)]).mean_demands.tolist()
        [1.5, 2.0]
    """

    truck: int
    penalty: float
    storages: tuple[int, ...]
    holding: tuple[float, ...]
    shortage: tuple[float, ...]
    pickups: bool = False
    accounting: str = "cycle"
    depot: Depot | None = None

    def with_demand(self, demands: Sequence[Demand]) -> Route:
        """Return the route on which the customers have these `demands`."""
        if len(demands) != len(self.storages):
            raise InputError(
                f"demands has {len(demands)} entries: give one for each of {len(self.storages)} customers"
            )
        parts = zip(self.storages, demands, self.holding, self.shortage, strict=True)
        customers = [Customer(*each) for each in parts]
        return Route(
            self.truck,
            self.penalty,
            customers,
            pickups=self.pickups,
            accounting=self.accounting,
            depot=self.depot,
        )


def _without_demand(route: Route) -> KnownRoute:
    holding = tuple(customer.holding for customer in route.customers)
    shortage = tuple(customer.shortage for customer in route.customers)
    return KnownRoute(
        route.truck,
        route.penalty,
        route.storages,
        holding,
        shortage,
        route.pickups,
        route.accounting,
        route.depot,
    )


class GivesEnvironment(EvaluationProtocol):
    """A method is called with an environment and a seed, and with a `KnownRoute` if it is model-based."""

    gives_route = False
    refuses = EvaluationProtocol.refuses | {
        "agent": "takes only methods, which it gives an environment: enter a function that makes the policy"
    }

    @classmethod
    def argument_names(cls, model_based: bool) -> list[str]:
        return ["env", "seed", *["known"] * model_based]

    def arguments(self, model_based: bool) -> list[Any]:
        return [self.environment(), self.run.seed or 0, *[_without_demand(self.run.route)] * model_based]

    @abstractmethod
    def environment(self) -> gym.Env[Any, Any]:
        """The environment that the method learns in."""

    @contextmanager
    def playing(self, policy: Any, episodes: int) -> Iterator[Act]:
        """Yield a function from the episodes' states to their actions. The run's seed decides any draws."""
        if own_environment(policy) is None:
            _require_unwrapped(policy)
        checked = check_policy(policy, Problem(self.run.route))
        own, shared = np.random.default_rng(self.run.seed or 0).spawn(2)
        with seeded_globals(shared):
            yield checked.episode(episodes, own)


def _require_unwrapped(policy: Any) -> None:
    """Wrappers around an environment that cannot be copied cannot be applied, and may not be ignored."""
    env = policy.get_env() if hasattr(policy, "get_env") else None
    for layer in () if env is None else layers(env):
        normalises = is_a(layer, "VecNormalize") and layer.norm_obs
        if normalises or isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper):
            raise InputError(
                f"the model was trained through {type(layer).__name__}, which this suite cannot apply: "
                "return a function that takes the environment's own observations and gives its own actions"
            )
        if below(layer) and not is_passive(layer) and not is_a(layer, "ActionMasker"):
            warnings.warn(
                f"the model is tested without {type(layer).__name__}, which it was trained through: if that "
                "changes observations or actions, return a function that does the same",
                stacklevel=1,
            )
