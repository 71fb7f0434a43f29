"""How a run drives a Stable-Baselines3 model."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback

from vmi_agents.learners.learner import Monitor, Run, rollout_size
from vmi_agents.network import ACTIVATIONS, NetworkPolicy


def model_arguments(run: Run, *passed_on: str) -> dict[str, Any]:
    """Return the arguments of a model for `run`, with the settings named in `passed_on`."""

    def falling_rate(remaining: float) -> float:
        # Stable-Baselines3 counts a rollout as spent before it learns from it, so one is added back.
        return run.settings["learning_rate"] * min(remaining + rollout_size(run.settings) / run.steps, 1.0)

    own = {name: run.settings[name] for name in passed_on}
    return own | {"learning_rate": falling_rate, "seed": run.seed, "device": "cpu"}


def stock_policy(run: Run) -> dict[str, Any]:
    """Return the arguments that ask for the library's own network, in the size of `run`."""
    layers = [run.settings["width"]] * run.settings["depth"]
    activation = ACTIVATIONS[run.settings["activation"]]
    return {"policy": "MlpPolicy", "policy_kwargs": {"net_arch": layers, "activation_fn": activation}}


def fit(
    model: BaseAlgorithm, run: Run, monitor: Monitor, policy: Callable[[], NetworkPolicy]
) -> NetworkPolicy:
    """Train `model` for `run`, reporting to `monitor`, and return what `policy` then takes from it."""
    model.set_logger(monitor.logger)
    model.learn(run.steps, _BetweenUpdates(run, monitor, policy), log_interval=None)  # type: ignore[arg-type]
    return policy()


class _BetweenUpdates(BaseCallback):
    def __init__(self, run: Run, monitor: Monitor, policy: Callable[[], NetworkPolicy]) -> None:
        super().__init__()
        self._run, self._monitor, self._policy = run, monitor, policy

    def _on_rollout_start(self) -> None:
        done, settings = self.model.num_timesteps, self._run.settings
        if "ent_coef" in settings:
            # The agent that is scored takes its likeliest choice, so training ends with no bonus for doubt.
            self.model.ent_coef = settings["ent_coef"] * (1 - done / self._run.steps)  # type: ignore[attr-defined]
        self._monitor.report(done, self._policy)

    def _on_step(self) -> bool:
        return True
