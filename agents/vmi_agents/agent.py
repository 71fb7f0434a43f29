"""A trained policy, with the record of how it was made."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_agents.learners import LEARNERS
from vmi_agents.network import NetworkPolicy
from vmi_baselines.policy import Observations, Policy
from vmi_gym.route import Route
from vmi_gym.support.files import PathLike


@dataclass(eq=False, repr=False)
class Agent(Policy):
    """What `train` and `load` return. It is deterministic, and never asks for an infeasible drop or order.

    Attributes:
        route: The route that it was trained on.
        algo: Its learner, one of `ALGORITHMS`.
        information: What the truck knew in training.
        seed: The seed of its training.
        steps: The steps that it took in the environment.
        seconds: The time that training took, without the time spent on `curve`.
        settings: Every setting of the learner, defaults included.
        curve: (steps, exact gap) as training went on. Empty where there is no exact gap to be had.
        route_source: The built-in name or the file that the route came from, if that is known.

    Example:
        >>> from vmi_agents import load
        >>> agent = load("ppo-default")
        >>> int(agent.predict(agent.route.layout.start())[0])
        2
    """

    route: Route
    algo: str
    information: str
    seed: int
    steps: int
    seconds: float
    settings: dict[str, Any]
    curve: list[tuple[int, float]]
    _policy: NetworkPolicy
    route_source: str | None = None

    @property
    def model_based(self) -> bool:
        """Whether the learner was given the route's costs and demand distributions, and not only samples."""
        return LEARNERS[self.algo].model_based

    @property
    def seconds_per_state(self) -> float:
        """Roughly what one row of a batch costs, from which `score` estimates its work."""
        return self._policy.seconds_per_state

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        """Return the drop for each row of `obs`, a checked batch, or at the depot the order."""
        return self._policy.drops(obs)

    def for_thread(self) -> "Agent":
        """Return this agent, which keeps nothing between calls and so may be asked from several threads."""
        return self

    def save(self, folder: PathLike) -> None:
        """Write `agent.json` and the weights in `folder`. An agent there is replaced whole, or not at all."""
        from vmi_agents.agent_file import save

        save(self, folder)

    def to_dict(self) -> dict[str, Any]:
        """Return the record of the training as plain values, under the keys of `vmi-gym train --json`."""
        keys = "steps", "seconds", "algo", "model_based", "information", "seed"
        record = {key: getattr(self, key) for key in keys}
        return record | {"settings": dict(self.settings), "curve": [list(point) for point in self.curve]}

    def __repr__(self) -> str:
        gap = f", gap {self.curve[-1][1]:.2%}" if self.curve and self.curve[-1][0] == self.steps else ""
        return (
            f"Agent({LEARNERS[self.algo].label}, {self.steps:,} steps, seed {self.seed}{gap}; {self.route})"
        )
