"""Steps a second of the environments, against Gymnasium's CartPole.

Actions are random and drawn beforehand. Episodes end and are reset inside the timed part. The rivals take
turns, so a change in the machine's speed meets both, and each figure is the median of the rounds.

The JAX row needs gymnax, which `scripts/check-examples` installs in `.venv-examples`.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import gymnasium as gym

import vmi_gym  # noqa: F401

COPIES = 4096
# An episode of VMIAlloc-v0 on four customers, and the step that resets it.
BATCH_STEPS = 401
SINGLE_STEPS = 20_000

Run = Callable[[], int]


def single(name: str) -> Run:
    env = gym.make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(SINGLE_STEPS)]

    def run() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return SINGLE_STEPS

    return run


def stepping(env: Any, space: gym.Space) -> Run:
    space.seed(0)
    actions = [space.sample() for _ in range(64)]

    def run() -> int:
        for step in range(BATCH_STEPS):
            env.step(actions[step % len(actions)])
        return BATCH_STEPS * COPIES

    return run


def batch(name: str, **options: Any) -> Run:
    env = gym.make_vec(name, COPIES, "vector_entry_point", **options)
    env.reset(seed=0)
    return stepping(env, env.action_space)


def adapter() -> Run:
    from vmi_gym.sb3 import SB3VecEnv

    env = SB3VecEnv(num_envs=COPIES)
    env.seed(0)
    env.reset()
    return stepping(env, env.batch.action_space)


def scanning(env: Any, params: Any) -> Run:
    """A JAX environment's copies under `vmap`, in one `lax.scan`. Observations and rewards are used."""
    import jax

    def step(carry: Any, inputs: Any) -> Any:
        (_, state, total), (key, actions) = carry, inputs
        keys = jax.random.split(key, COPIES)
        obs, state, reward, *_ = jax.vmap(env.step, (0, 0, 0, None))(keys, state, actions, params)
        return (obs, state, total + reward + obs.sum(axis=1)), None

    keys = jax.random.split(jax.random.key(0), BATCH_STEPS)
    actions = jax.random.randint(keys[0], (BATCH_STEPS, COPIES), 0, env.action_space(params).n)
    start = (
        *jax.vmap(env.reset, (0, None))(jax.random.split(keys[0], COPIES), params),
        jax.numpy.zeros(COPIES),
    )
    episode = jax.jit(lambda start, inputs: jax.lax.scan(step, start, inputs))

    def run() -> int:
        jax.block_until_ready(episode(start, (keys, actions)))
        return BATCH_STEPS * COPIES

    return run


def compare(cartpole: Run, ours: dict[str, Run], rounds: int, clock: Callable[[], float]) -> None:
    runs = {"CartPole": cartpole} | ours
    speeds: dict[str, list[float]] = {name: [] for name in runs}
    # The first round compiles, and is not counted.
    for _ in range(1 + rounds):
        for name, run in runs.items():
            began = clock()
            steps = run()
            speeds[name].append(steps / (clock() - began))
    medians = {name: statistics.median(each[1:]) for name, each in speeds.items()}
    for name, speed in medians.items():
        print(f"  {name:36} {speed:13,.0f} steps/s  {speed / medians['CartPole']:5.2f} × CartPole")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--cpu-time", action="store_true", help="count CPU time, for a busy machine")
    arguments = parser.parse_args()
    timing = arguments.rounds, time.process_time if arguments.cpu_time else time.perf_counter

    print("Single, through gym.make")
    compare(single("CartPole-v1"), {"VMIAlloc-v0": single("VMIAlloc-v0")}, *timing)

    print(f"Batch of {COPIES:,}")
    options = [("reward", "realised"), ("information", "updated"), ("route", "water"), ("route", "depot")]
    options += [("observation", "vector")]
    ours = {"VMIAlloc-v0": batch("VMIAlloc-v0")}
    ours |= {f"VMIAlloc-v0, {key}={value}": batch("VMIAlloc-v0", **{key: value}) for key, value in options}
    ours |= {"VMIAlloc-v0, details=True": batch("VMIAlloc-v0", details=True)}
    ours |= {"VMIAllocRandom-v0": batch("VMIAllocRandom-v0")}
    compare(batch("CartPole-v1"), ours, *timing)
    if find_spec("stable_baselines3"):
        print("The same batch with an info dictionary for each copy")
        compare(batch("CartPole-v1"), {"SB3VecEnv": adapter()}, *timing)
    if find_spec("gymnax"):
        import gymnax

        from vmi_gym import jax_env

        print("JAX, against gymnax's CartPole")
        compare(scanning(*gymnax.make("CartPole-v1")), {"jax_env": scanning(*jax_env.make())}, *timing)


if __name__ == "__main__":
    main()
