"""`dqn`: Stable-Baselines3's own, unchanged. It takes no masks, so its choices are clipped."""

from functools import partial

from stable_baselines3 import DQN

from vmi_agents.learners.learner import NETWORK, Learner, Monitor, Run, Settings, discount, steps_by_length
from vmi_agents.learners.learning_env import LearningEnv
from vmi_agents.learners.sb3_models import fit, model_arguments, stock_policy
from vmi_agents.network import NetworkPolicy
from vmi_gym.route import Route


def _learn(run: Run, monitor: Monitor) -> NetworkPolicy:
    settings = run.settings
    model = DQN(
        **model_arguments(run, "batch_size", "gradient_steps", "buffer_size", "gamma"),
        **stock_policy(run),
        # DQN explores in all copies at once, and a mean of that one step would hide what exploring costs.
        env=LearningEnv(run, sample=100_000),
        train_freq=1,
        learning_starts=0,
        target_update_interval=max(settings["target_update_interval"], settings["n_envs"]),
        exploration_fraction=0.3,
        exploration_final_eps=settings["exploration"],
    )
    return fit(model, run, monitor, lambda: NetworkPolicy(run.features, model.q_net.q_net, masked=False))


def _default_settings(route: Route) -> Settings:
    return NETWORK | {
        "activation": "silu",
        "n_envs": 250,
        "batch_size": 500,
        "gradient_steps": 2,
        "buffer_size": 50_000,
        "target_update_interval": 2500,
        "learning_rate": 2e-3,
        # Over a longer horizon, the overestimates of DQN's maximum pile up.
        "gamma": discount(0.08, route),
        "exploration": 0.3,
    }


def _seconds_per_step(route: Route, settings: Settings) -> float:
    updating = settings["gradient_steps"] * (1.5e-3 + 3e-6 * settings["batch_size"])
    return 5e-6 + (4e-4 + updating) / settings["n_envs"]


DQN_LEARNER = Learner(
    "dqn", _learn, _default_settings, partial(steps_by_length, 250_000), _seconds_per_step, masked=False
)
