"""PPO in one file of plain torch, which reports its true regret while it learns.

python examples/single_file_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

from vmi_baselines import RecordRegret, score

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
COPIES, ROLLOUT, GAMMA, LAMBDA, CLIP, REWARD_SCALE = 64, 32, 0.97, 0.9, 0.2, 0.05

torch.manual_seed(0)
# One endless episode for each copy, so there is no truncation to bootstrap across.
envs = RecordRegret(gym.make_vec("vmi_gym:VMIAlloc-v0", COPIES, observation="vector", max_cycles=None))
inputs, actions = envs.single_observation_space.shape[0], envs.single_action_space.n


def network(outputs):
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


actor, critic = network(actions), network(1)
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=2e-3)


def distribution(obs, masks):
    return Categorical(logits=actor(torch.as_tensor(obs)).masked_fill(torch.as_tensor(masks) == 0, -1e9))


obs, info = envs.reset(seed=0)
updates = max(steps // (COPIES * ROLLOUT), 1)
for update in range(updates):
    optimiser.param_groups[0]["lr"] = 2e-3 * (1 - update / updates)
    rows, regret = [], 0.0
    with torch.no_grad():
        for _ in range(ROLLOUT):
            seen, masks = torch.as_tensor(obs), torch.as_tensor(info["action_mask"])
            choice = distribution(seen, masks)
            action = choice.sample()
            obs, reward, _, _, info = envs.step(action.numpy())
            rows.append((seen, masks, action, choice.log_prob(action), torch.as_tensor(reward).float()))
            regret += info["regret"].mean() / ROLLOUT
        seen, masks, action, old_log_prob, reward = map(torch.stack, zip(*rows, strict=True))
        values = critic(torch.cat([seen, torch.as_tensor(obs)[None]]))[..., 0]
        advantage = REWARD_SCALE * reward + GAMMA * values[1:] - values[:-1]
        for step in reversed(range(ROLLOUT - 1)):
            advantage[step] += GAMMA * LAMBDA * advantage[step + 1]
        target = advantage + values[:-1]
        advantage = (advantage - advantage.mean()) / advantage.std()

    for _ in range(4):
        for part in torch.randperm(COPIES).chunk(4):
            choice = distribution(seen[:, part], masks[:, part])
            ratio = (choice.log_prob(action[:, part]) - old_log_prob[:, part]).exp()
            gain = torch.min(ratio * advantage[:, part], ratio.clamp(1 - CLIP, 1 + CLIP) * advantage[:, part])
            error = (critic(seen[:, part])[..., 0] - target[:, part]).square()
            optimiser.zero_grad()
            (error - gain - 0.01 * choice.entropy()).mean().backward()
            optimiser.step()
    if update % max(updates // 5, 1) == 0:
        print(f"{update * COPIES * ROLLOUT:>9,} steps: regret {regret:.3f} a decision")


class Sampling:
    """With `probabilities`, the policy that explores is scored exactly too."""

    def probabilities(self, obs, action_masks):
        return distribution(obs, action_masks).probs


print("sampling:", score(Sampling(), envs))
print("greedy:  ", score(lambda obs, action_masks: distribution(obs, action_masks).mode, envs))
