"""What the protocols share that keep the demand from a method, and give it an environment."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from vmi_baselines.policy import Act, check_policy
from vmi_baselines.policy.environment import own_environment
from vmi_baselines.policy.layers import below, is_a, is_passive, layers
from vmi_baselines.problem import Problem
from vmi_benchmark.protocols.base import EvaluationProtocol
from vmi_gym import Customer, Demand, Depot, InputError, Route
from vmi_gym.layout import Layout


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


def without_demand(route: Route) -> KnownRoute:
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
    """A method is called with an environment and a seed, and with a `KnownRoute` if it is model-based.

    Attributes:
        notes: The caveats of the policy that was played.
    """

    notes: Sequence[str] = ()
    gives_route = False
    hides_demand = True
    refuses = EvaluationProtocol.refuses | {
        "agent": "takes only methods, which it gives an environment: enter a function that makes the policy"
    }

    @classmethod
    def argument_names(cls, model_based: bool) -> list[str]:
        return ["env", "seed", *["known"] * model_based]

    def arguments(self, model_based: bool) -> list[Any]:
        return [self.environment(), self.run.seed or 0, *[without_demand(self.run.route)] * model_based]

    @abstractmethod
    def environment(self) -> gym.Env[Any, Any]:
        """The environment that the method learns in."""

    @contextmanager
    def playing(self, policy: Any, episodes: int, one_batch: bool = False) -> Iterator[Act]:
        """Yield a function from the episodes' states to their actions. The run's seed decides any draws.

        With `one_batch`, the policy is asked about these episodes together, and is not tried on others first.
        """
        left_out = self._wrappers_left_out(getattr(policy, "__self__", policy))
        own, shared = np.random.default_rng(self.run.seed or 0).spawn(2)
        try:
            checked = check_policy(policy, Problem(self.run.route), rows=episodes if one_batch else None)
            with checked.seeded(shared):
                yield checked.episode(episodes, own)
        except Exception:
            _refuse_if_made_for_vectors(policy, self.run.route.layout, episodes)
            raise
        # Some caveats show only in play.
        self.notes = [*left_out, *checked.notes]

    def _wrappers_left_out(self, model: Any) -> list[str]:
        """A note on a model's wrappers that cannot be applied. One that is found to need them is refused."""
        env = model.get_env() if hasattr(model, "get_env") else None
        stack = [] if env is None or own_environment(model) else list(layers(env))
        names = dict.fromkeys(type(each).__name__ for each in stack if below(each) and not is_passive(each))
        if not names:
            return []
        trained = f"was trained through {' and '.join(names)}"
        fix = "return a function that takes the environment's own observations and gives its own actions"
        if change := self.wrappers_change(model, stack):
            raise InputError(f"the model {trained}, which {change}, and this suite cannot apply that: {fix}")
        return [f"The model {trained}, and is tested without. If it needs that, {fix}."]

    def wrappers_change(self, model: Any, stack: Sequence[Any]) -> str | None:
        """What these layers of the model's environment are found to do that it cannot be tested without."""
        for layer in stack:
            if isinstance(layer, gym.ActionWrapper):
                return "changes the actions"
            if isinstance(layer, gym.ObservationWrapper) or (is_a(layer, "VecNormalize") and layer.norm_obs):
                return "changes the observations"
        return None


def _refuse_if_made_for_vectors(policy: Any, layout: Layout, rows: int) -> None:
    """Name the cause of a failure, if the policy fails on the usual observations and takes the other form."""

    def takes(obs: Any) -> bool:
        try:
            getattr(policy, "predict", policy)(obs)
        except Exception:
            return False
        return True

    states = np.tile(layout.start(), (rows, 1))
    if (
        not hasattr(policy, "observation_space")
        and not takes(states.copy())
        and takes(layout.to_vector(states))
    ):
        raise InputError(
            'the policy fails on integer observations, and seems made for observation="vector". If so, set '
            "its attribute observation_space to that of such an environment"
        )
