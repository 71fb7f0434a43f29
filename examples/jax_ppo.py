"""Masked PPO in one file of plain JAX. The whole training is one compiled programme.

python examples/jax_ppo.py [STEPS]
"""

import sys
from itertools import pairwise

import gymnasium as gym
import jax
import jax.numpy as jnp

from vmi_baselines import score
from vmi_gym import jax_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
COPIES, ROLLOUT, EPOCHS, MINIBATCHES = 128, 32, 4, 4
GAMMA, LAMBDA, CLIP, REWARD_SCALE, LEARNING_RATE = 0.97, 0.9, 0.2, 0.05, 3e-3
UPDATES = max(steps // (COPIES * ROLLOUT), 1)

# One endless episode for each copy, so there is no truncation to bootstrap across.
env, params = jax_env.make("default", max_cycles=None)


def network(key, outputs):
    sizes = env.observation_space(params).shape[0], 64, 64, outputs
    weights = jax.nn.initializers.lecun_normal()
    return [
        (weights(k, shape), jnp.zeros(shape[1]))
        for k, shape in zip(jax.random.split(key, 3), pairwise(sizes), strict=True)
    ]


def forward(layers, x):
    for weights, bias in layers[:-1]:
        x = jnp.tanh(x @ weights + bias)
    return x @ layers[-1][0] + layers[-1][1]


def log_probs(nets, obs, masks):
    return jax.nn.log_softmax(jnp.where(masks, forward(nets["actor"], obs), -1e9))


def loss(nets, obs, masks, action, old_log_prob, advantage, target):
    logs = log_probs(nets, obs, masks)
    ratio = jnp.exp(jnp.take_along_axis(logs, action[:, None], 1)[:, 0] - old_log_prob)
    gain = jnp.minimum(ratio * advantage, ratio.clip(1 - CLIP, 1 + CLIP) * advantage)
    error = (forward(nets["critic"], obs)[:, 0] - target) ** 2
    return (error - gain + 0.01 * (jnp.exp(logs) * logs).sum(1)).mean()


def adam_step(learner, minibatch):
    nets, first, second, count = learner
    gradients, count = jax.grad(loss)(nets, *minibatch), count + 1
    first = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, first, gradients)
    second = jax.tree.map(lambda v, g: 0.999 * v + 0.001 * g**2, second, gradients)
    rate = LEARNING_RATE * (1 - count / (UPDATES * EPOCHS * MINIBATCHES))
    rate *= jnp.sqrt(1 - 0.999**count) / (1 - 0.9**count)
    nets = jax.tree.map(lambda w, m, v: w - rate * m / (jnp.sqrt(v) + 1e-8), nets, first, second)
    return (nets, first, second, count), None


def update(carry, key):
    learner, copies = carry
    nets, (acting, shuffling) = learner[0], jax.random.split(key)

    def play(copies, key):
        obs, state = copies
        keys, masks = jax.random.split(key, COPIES + 1), jax.vmap(env.action_masks)(state)
        logs = log_probs(nets, obs, masks)
        action = jax.random.categorical(keys[0], logs)
        following, state, reward, *_ = jax.vmap(env.step)(keys[1:], state, action)
        return (following, state), (obs, masks, action, logs[jnp.arange(COPIES), action], reward)

    copies, (obs, *chosen, reward) = jax.lax.scan(play, copies, jax.random.split(acting, ROLLOUT))
    values = forward(nets["critic"], jnp.concatenate([obs, copies[0][None]]))[..., 0]
    errors = REWARD_SCALE * reward + GAMMA * values[1:] - values[:-1]
    _, advantage = jax.lax.scan(
        lambda later, now: (now + GAMMA * LAMBDA * later,) * 2, jnp.zeros(COPIES), errors, reverse=True
    )
    batch = obs, *chosen, (advantage - advantage.mean()) / advantage.std(), advantage + values[:-1]
    orders = jax.random.permutation(shuffling, jnp.tile(jnp.arange(COPIES * ROLLOUT), (EPOCHS, 1)), 1, True)
    rows = orders.reshape(EPOCHS * MINIBATCHES, -1)
    minibatches = [part.reshape(COPIES * ROLLOUT, *part.shape[2:])[rows] for part in batch]
    return (jax.lax.scan(adam_step, learner, minibatches)[0], copies), None


@jax.jit
def train(key):
    actor, critic, resetting, updating = jax.random.split(key, 4)
    nets = {"actor": network(actor, env.num_actions), "critic": network(critic, 1)}
    zeros = jax.tree.map(jnp.zeros_like, nets)
    start = (nets, zeros, zeros, 0), jax.vmap(env.reset)(jax.random.split(resetting, COPIES))
    return jax.lax.scan(update, start, jax.random.split(updating, UPDATES))[0][0][0]


nets = train(jax.random.key(0))
# The Gymnasium environment shows the same observations, and tells `score` their form.
same = gym.make("VMIAlloc-v0", observation="vector")
print(score(lambda obs, action_masks: log_probs(nets, obs, action_masks).argmax(1), same))
