"""The record that describes a learner, and what a learner is given for one run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from stable_baselines3.common.logger import Logger

from vmi_agents.features import Features, Neighbours, WholeRoute
from vmi_agents.network import NetworkPolicy
from vmi_gym.information import INFORMATION
from vmi_gym.route import Route

Settings = dict[str, Any]
NETWORK: Settings = {"width": 64, "depth": 2, "activation": "relu"}


def usual_features(route: Route) -> Features:
    """Return the features for `route` of a learner that has no wish of its own."""
    return WholeRoute(route) if route.depot else Neighbours(route)


@dataclass(frozen=True, repr=False)
class Learner:
    """All that the rest of the project knows about one learner.

    Attributes:
        name: What `algo` calls it.
        learn: Carries out a run, and returns the policy.
        default_settings: Every setting that it has, with the default for a route.
        default_steps: The steps that it takes on a route unless told otherwise.
        seconds_per_step: Roughly what a step costs one core, on a route and with settings, if the network
            is of the default size.
        masked: Whether it is told which choices are feasible. If not, its choice is clipped.
        model_based: Whether it is given the route's costs and demand distributions, and not only samples.
        information: The kinds of information that it can learn under.
        features: What its network sees on a route.
        bytes_per_copy: What it holds for each copy of a route's environment, besides the stored steps.
    """

    name: str
    learn: Callable[["Run", "Monitor"], NetworkPolicy]
    default_settings: Callable[[Route], Settings]
    default_steps: Callable[[Route], int]
    seconds_per_step: Callable[[Route, Settings], float]
    masked: bool
    model_based: bool = False
    information: tuple[str, ...] = INFORMATION
    features: Callable[[Route], Features] = usual_features
    bytes_per_copy: Callable[[Route], int] = lambda route: 0

    @property
    def label(self) -> str:
        """The name, with a mark if it is model-based."""
        return self.name + " (model-based)" * self.model_based

    def __repr__(self) -> str:
        return f"Learner({self.label})"


@dataclass(frozen=True)
class Run:
    """One run of a learner, with its arguments checked. `steps` is a whole number of rollouts."""

    route: Route
    learner: Learner
    features: Features
    information: str
    steps: int
    seed: int
    settings: Settings


class Monitor(Protocol):
    """Where a learner reports how it is doing."""

    logger: Logger

    def report(self, done: int, policy: Callable[[], NetworkPolicy]) -> None:
        """Call this between updates, with the steps `done` and a function that gives the `policy`."""


def rollout_size(settings: Settings) -> int:
    """Return the steps from one round of updates to the next, under `settings`."""
    return settings["n_envs"] * settings.get("n_steps", 1)


def steps_by_length(per_customer: int, route: Route) -> int:
    """Return `per_customer` steps for each of four to eight customers: on a longer `route`, time matters."""
    return per_customer * min(max(route.stops, 4), 8)


def discount(per_cycle: float, route: Route) -> float:
    """Return the discount of a decision on `route` that takes about `per_cycle` off over a cycle."""
    return 1 - per_cycle / route.layout.decisions
