"""`a2c`: Stable-Baselines3's own, unchanged. It takes no masks, so its choices are clipped."""

from functools import partial

from stable_baselines3 import A2C
from torch import nn

from vmi_agents.learners.learner import NETWORK, Learner, Monitor, Run, Settings, discount, steps_by_length
from vmi_agents.learners.learning_env import LearningEnv
from vmi_agents.learners.sb3_models import fit, model_arguments, stock_policy
from vmi_agents.network import NetworkPolicy
from vmi_gym.route import Route


def _learn(run: Run, monitor: Monitor) -> NetworkPolicy:
    arguments = model_arguments(run, "n_steps", "gamma", "gae_lambda", "ent_coef")
    model = A2C(**arguments, **stock_policy(run), env=LearningEnv(run))
    actor = nn.Sequential(*model.policy.mlp_extractor.policy_net, model.policy.action_net)
    return fit(model, run, monitor, lambda: NetworkPolicy(run.features, actor, masked=False))


def _default_settings(route: Route) -> Settings:
    return NETWORK | {
        "n_envs": 125,
        "n_steps": 16,
        "learning_rate": 3e-3,
        "gamma": discount(0.02, route),
        "gae_lambda": 0.8,
        "ent_coef": 0.07,
    }


def _seconds_per_step(route: Route, settings: Settings) -> float:
    return 8e-6 + (4e-4 + 3e-3 / settings["n_steps"]) / settings["n_envs"]


A2C_LEARNER = Learner(
    "a2c", _learn, _default_settings, partial(steps_by_length, 750_000), _seconds_per_step, masked=False
)
