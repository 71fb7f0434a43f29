import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from vmi_gym import RLlibObservation, TianshouObservation


@pytest.mark.parametrize(
    ("wrapper", "observation", "mask", "dtype"),
    [
        (RLlibObservation, "observations", "action_mask", np.float32),
        (TianshouObservation, "obs", "mask", bool),
    ],
)
@pytest.mark.parametrize("inner", [gym.Wrapper, gym.wrappers.FlattenObservation])
def test_the_mask_joins_the_observation(wrapper, observation, mask, dtype, inner):
    env, plain = wrapper(inner(gym.make("VMIAlloc-v0"))), inner(gym.make("VMIAlloc-v0"))
    results = [[each.reset(seed=0), *(each.step(3) for _ in range(8))] for each in (env, plain)]
    for (obs, *_), (expected, *_, info) in zip(*results, strict=True):
        assert obs.keys() == {observation, mask}
        assert obs in env.observation_space
        assert obs[mask].dtype == dtype
        assert (obs[mask] == info["action_mask"]).all()
        assert (obs[observation] == expected).all()


@pytest.mark.parametrize("wrapper", [RLlibObservation, TianshouObservation])
def test_a_wrapped_environment_is_remade_from_its_spec(wrapper):
    env = wrapper(gym.make("VMIAlloc-v0", route="mixed"))
    assert gym.make(env.spec).observation_space == env.observation_space


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make("VMIAlloc-v0", observation="vector"),
        lambda: gym.wrappers.FlattenObservation(gym.make("VMIAlloc-v0")),
    ],
)
def test_rllib_gets_only_float32(make):
    env = RLlibObservation(make())
    assert {each.dtype for each in [*env.reset()[0].values(), *env.observation_space.values()]} == {
        np.dtype("float32")
    }


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("wrapper", [RLlibObservation, TianshouObservation])
def test_a_wrapped_batch_is_a_batch_of_wrapped_environments(wrapper, kind):
    options, same_step = {"max_cycles": 1, "observation": "vector"}, {"autoreset_mode": "SameStep"}
    own = {"vector_kwargs": same_step} if kind == "sync" else same_step
    batch = wrapper(gym.make_vec("VMIAlloc-v0", 3, kind, **own, **options))
    loop = gym.make_vec("VMIAlloc-v0", 3, "sync", same_step, [wrapper], **options)
    assert (batch.observation_space, batch.autoreset_mode) == (loop.observation_space, loop.autoreset_mode)
    assert data_equivalence(batch.reset(seed=0)[0], loop.reset(seed=0)[0], exact=True)
    for _ in range(4):
        (obs, *_, info), (expected, *_, their_info) = (
            each.step(np.array([0, 2, 6])) for each in (batch, loop)
        )
        assert data_equivalence(obs, expected, exact=True)
    assert data_equivalence(list(info["final_obs"]), list(their_info["final_obs"]), exact=True)
    some = [each.reset(options={"reset_mask": np.array([True, False, False])})[0] for each in (batch, loop)]
    assert data_equivalence(*some, exact=True)
