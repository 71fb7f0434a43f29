"""`ppo`: sb3-contrib's MaskablePPO, with a lean policy and a baseline from copies that share their demand."""

import copy
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule

from vmi_agents.features import Features, Neighbours, WholeRoute
from vmi_agents.features.encoding import SHORT_ROUTE
from vmi_agents.learners.learner import NETWORK, Learner, Monitor, Run, Settings, discount, steps_by_length
from vmi_agents.learners.learning_env import LearningEnv
from vmi_agents.learners.sb3_models import fit, model_arguments
from vmi_agents.network import NetworkPolicy, layer_sizes, perceptron
from vmi_gym.route import Route

_PASSED_ON = ("n_steps", "batch_size", "n_epochs", "gamma", "gae_lambda", "clip_range", "ent_coef")
_ROLLOUT, _TWINS = 20_000, 4


def _learn(run: Run, monitor: Monitor) -> NetworkPolicy:
    model = MaskablePPO(
        LevelPolicy,
        LearningEnv(run),
        # The advantages stay in the route's unit of cost, so that the entropy bonus is in that unit too.
        normalize_advantage=False,
        rollout_buffer_class=TwinBuffer,
        rollout_buffer_kwargs={"twins": run.settings["twins"]},
        policy_kwargs={"settings": run.settings, "actor_inputs": run.features.width_without_own_level},
        **model_arguments(run, *_PASSED_ON),
    )
    policy: Any = model.policy
    return fit(model, run, monitor, lambda: NetworkPolicy(run.features, policy.plain_actor(), masked=True))


class TwinBuffer(MaskableRolloutBuffer):
    """Takes from each advantage the mean of its twins', which met the same demand at the same step.

    Most of an advantage is luck with demand, and the twins share that luck. Their choices are drawn apart
    from this copy's, so the baseline adds no bias to the gradient.
    """

    def __init__(self, *args: Any, twins: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._twins = twins

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._twins > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self._twins)
            groups -= (groups.sum(axis=2, keepdims=True) - groups) / (self._twins - 1)


class LevelPolicy(MaskableActorCriticPolicy):
    """The actor and the critic, with only the methods that training calls.

    The actor gives the rise in logit from each level to the next, so what it learns of one level carries to
    those beyond. The masked distribution is worked out here, with levels along the first axis: the
    library's own builds and checks two `Categorical`s a call, which takes longer than the networks do.
    """

    def __init__(
        self, inputs: Box, choices: Discrete, lr_schedule: Schedule, settings: Settings, actor_inputs: int
    ) -> None:
        # The library's own layers are never used, so making them must not move the random generator.
        with torch.random.fork_rng(devices=[]):
            super().__init__(inputs, choices, lr_schedule, net_arch=[], ortho_init=False)
        self._actor_inputs = actor_inputs
        self.actor = perceptron(layer_sizes(actor_inputs, int(choices.n), settings), settings["activation"])
        self.critic = perceptron(layer_sizes(self.features_dim, 1, settings), settings["activation"])
        with torch.no_grad():
            for parameter in self.actor[-1].parameters():
                parameter.mul_(0.01)
        # Before torch 2.4, the fused step ran on a GPU only.
        fused = torch.__version__ >= "2.4"
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), (0.9, 0.99), fused=fused)

    def plain_actor(self) -> torch.nn.Sequential:
        """A copy of the actor that gives the logits themselves."""
        actor = copy.deepcopy(self.actor)
        with torch.no_grad():
            for parameter in actor[-1].parameters():
                parameter.copy_(parameter.cumsum(0))
        return actor

    def _log_probabilities(self, obs: torch.Tensor, masks: Any) -> torch.Tensor:
        logits = self.actor(obs[:, : self._actor_inputs]).cumsum(1)
        return torch.log_softmax(logits.T.masked_fill(torch.as_tensor(masks).T == 0, -1e8), 0)

    def forward(self, obs: Any, deterministic: bool = False, action_masks: Any = None) -> Any:
        log_probabilities = self._log_probabilities(obs, action_masks)
        below = log_probabilities.exp().cumsum(0)
        # The draw is in (0, 1], so it never lands on a level whose probability is 0.
        levels = (below < (1 - torch.rand(len(obs))) * below[-1]).sum(0)
        return levels, self.critic(obs), log_probabilities.gather(0, levels[None])[0]

    def evaluate_actions(self, obs: Any, actions: torch.Tensor, action_masks: Any = None) -> Any:
        log_probabilities = self._log_probabilities(obs, action_masks)
        # Without the floor, `exp` spends its time on numbers that underflow.
        floored = log_probabilities.clamp(min=-30)
        entropy = -(floored.exp() * floored).sum(0)
        return self.critic(obs), log_probabilities.gather(0, actions[None])[0], entropy

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.critic(obs)


def _is_short_and_plain(route: Route) -> bool:
    return route.stops <= SHORT_ROUTE and route.depot is None


def _features(route: Route) -> Features:
    return Neighbours(route) if _is_short_and_plain(route) else WholeRoute(route)


def _default_settings(route: Route) -> Settings:
    # The copies move in step, so a rollout shorter than a cycle would leave stops out of its updates.
    n_steps = max(40, route.layout.decisions)
    return NETWORK | {
        "n_envs": _ROLLOUT // n_steps // _TWINS * _TWINS,
        "twins": _TWINS,
        "n_steps": n_steps,
        "batch_size": 1000,
        "n_epochs": 2,
        "learning_rate": 3e-3,
        # Stock carries over many cycles, so the horizon is set in cycles: 50 of them.
        "gamma": discount(0.02, route),
        "gae_lambda": 0.85 if _is_short_and_plain(route) else 0.9,
        "clip_range": 0.2,
        "ent_coef": 0.03,
    }


def _default_steps(route: Route) -> int:
    if _is_short_and_plain(route):
        return steps_by_length(750_000, route)
    return 2_000_000 if route.stops <= 20 else 3_000_000


def _seconds_per_step(route: Route, settings: Settings) -> float:
    return 3e-6 + 3e-4 / settings["n_envs"] + settings["n_epochs"] * (3e-6 + 1.5e-3 / settings["batch_size"])


PPO_LEARNER = Learner(
    "ppo", _learn, _default_settings, _default_steps, _seconds_per_step, masked=True, features=_features
)
