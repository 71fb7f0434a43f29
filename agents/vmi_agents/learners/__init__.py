"""The learners. Each has a module that ends with its record, and `LEARNERS` lists the records by name."""

from vmi_agents.learners.a2c import A2C_LEARNER
from vmi_agents.learners.dqn import DQN_LEARNER
from vmi_agents.learners.learner import Learner
from vmi_agents.learners.ppo import PPO_LEARNER
from vmi_agents.learners.value import VALUE_LEARNER

LEARNERS: dict[str, Learner] = {
    each.name: each for each in (PPO_LEARNER, VALUE_LEARNER, DQN_LEARNER, A2C_LEARNER)
}
ALGORITHMS = tuple(LEARNERS)

__all__ = ["ALGORITHMS", "LEARNERS", "Learner"]
