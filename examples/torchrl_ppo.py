"""Train PPO with TorchRL on the batch environment, reading masks and regret from `info`, and score it.

python examples/torchrl_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.data import Binary, Unbounded
from torchrl.envs import GymWrapper, default_info_dict_reader, step_mdp
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from vmi_baselines import RecordRegret, score

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
COPIES, ROLLOUT = 64, 32

torch.manual_seed(0)
envs = gym.make_vec(
    "vmi_gym:VMIAlloc-v0", COPIES, observation="vector", max_cycles=None, autoreset_mode="SameStep"
)
envs = RecordRegret(envs)
inputs, actions = envs.single_observation_space.shape[0], int(envs.single_action_space.n)

env = GymWrapper(envs, categorical_action_encoding=True)
specs = {"action_mask": Binary(shape=(COPIES, actions), dtype=torch.int8), "regret": Unbounded((COPIES,))}
env.set_info_dict_reader(default_info_dict_reader(list(specs), specs))
env.set_seed(0)


class MaskedLogits(MLP):
    def forward(self, obs, action_masks):
        return super().forward(torch.as_tensor(obs)).masked_fill(torch.as_tensor(action_masks) == 0, -1e9)


logits = MaskedLogits(inputs, actions, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(logits, ["observation", "action_mask"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]))
advantage = GAE(gamma=0.97, lmbda=0.9, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic)
optimiser = torch.optim.Adam(loss.parameters(), lr=2e-3)

now, updates = env.reset(), max(steps // (COPIES * ROLLOUT), 1)
for update in range(updates):
    with torch.no_grad():
        rollout = env.rollout(ROLLOUT, actor, auto_reset=False, tensordict=now)
        now = step_mdp(rollout[:, -1])
        rollout["next", "reward"] *= 0.05
        advantage(rollout)
    for _ in range(4):
        for part in torch.randperm(COPIES).chunk(4):
            terms = loss(rollout[part].reshape(-1))
            optimiser.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimiser.step()
    if update % max(updates // 5, 1) == 0:
        print(
            f"{update * COPIES * ROLLOUT:>9,} steps: regret {rollout['next', 'regret'].mean():.3f} a decision"
        )

# `score` takes the Gymnasium environment that TorchRL wraps.
print(score(lambda obs, action_masks: logits(obs, action_masks).argmax(1), envs))
