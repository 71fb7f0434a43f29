import pickle
import threading
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Box, MultiDiscrete

from rollouts import agrees, long_run_cost
from vmi_baselines import RecordRegret, score
from vmi_gym import Customer, Depot, InputError, Poisson, RLlibObservation, Route, TianshouObservation

ROUTE = Route(4, 1, [Customer(3, Poisson(1.5), 1, 4, terminal=1), Customer(4, Poisson(2), 0.5, 6)])
LAYOUT = ROUTE.layout
QUICK = {"runs": 16, "length": 80, "warm_up": 10}


def make(name="VMIAlloc-v0", route=ROUTE, **options):
    return gym.make(name, route=route, **options)


def up_to_three(obs):
    return LAYOUT.clip(obs, 3 - LAYOUT.level(obs))


def from_vector(obs):
    return up_to_three(LAYOUT.from_vector(obs))


def three(obs):
    return np.full(len(obs), 3)


class FillTo(gym.ActionWrapper):
    def action(self, level):
        return max(level - int(LAYOUT.level(self.unwrapped.state)), 0)


class FillToRemembered(gym.Wrapper):
    """Keeps the last observation, which is no memory beyond the state."""

    def reset(self, **options):
        self.obs, info = self.env.reset(**options)
        return self.obs, info

    def step(self, level):
        self.obs, *rest = self.env.step(max(level - LAYOUT.level(self.obs), 0))
        return self.obs, *rest


class OnlyTheBest(gym.Wrapper):
    def action_masks(self):
        return np.arange(LAYOUT.actions) == up_to_three(self.unwrapped.state)


class Doubled(gym.RewardWrapper):
    def reward(self, reward):
        return 2 * reward


class OwnTimeLimit(gym.Wrapper):
    def step(self, action):
        obs, reward, terminated, _, info = self.env.step(action)
        return obs, reward, terminated, LAYOUT.stop(obs) == 0, info


def reads_its_environment_in_a_lambda():
    env = make()
    return wrappers.TransformAction(env, lambda a: max(a - LAYOUT.level(env.unwrapped.state), 0), None)


def share_of_the_storage():
    return wrappers.TransformAction(FillTo(make()), lambda share: round(4 * share[0]), Box(0, 1, (1,)))


def singles(wrap, mode="sync"):
    return gym.make_vec("VMIAlloc-v0", 3, mode, wrappers=[wrap], route=ROUTE)


def vectors(**options):
    return gym.make_vec("VMIAlloc-v0", 5, route=ROUTE, **options)


STATELESS = {
    "bare": (make, up_to_three),
    "time limits": (lambda: OwnTimeLimit(make(max_cycles=2, max_episode_steps=3)), up_to_three),
    "rewards": (
        lambda: wrappers.NormalizeReward(Doubled(RecordRegret(make(reward="realised")))),
        up_to_three,
    ),
    "statistics inside": (lambda: FillTo(wrappers.RecordEpisodeStatistics(RecordRegret(make()))), three),
    "vector": (lambda: make(observation="vector", strict=True, render_mode="ansi"), from_vector),
    "rllib": (lambda: RLlibObservation(make(observation="vector")), lambda o: from_vector(o["observations"])),
    "tianshou batch": (lambda: TianshouObservation(vectors()), lambda obs: up_to_three(obs["obs"])),
    "changed actions": (lambda: FillTo(make()), three),
    "kept observation": (lambda: FillToRemembered(make()), three),
    "lambda": (reads_its_environment_in_a_lambda, three),
    "continuous actions": (share_of_the_storage, lambda obs: np.full((len(obs), 1), 0.75)),
    "own masks": (lambda: OnlyTheBest(make()), lambda obs, action_masks: action_masks.argmax(axis=1)),
    "batch": (lambda: vectors(autoreset_mode="Disabled"), up_to_three),
    "wrapped batch": (
        lambda: wrappers.vector.TransformAction(vectors(), np.negative, single_action_space=None),
        lambda obs: -up_to_three(obs),
    ),
    "batch of singles": (
        lambda: wrappers.vector.TransformObservation(singles(OwnTimeLimit), np.negative),
        lambda obs: up_to_three(-obs),
    ),
    "baseline": (lambda: wrappers.FlattenObservation(make()), "base-stock"),
}


@pytest.mark.parametrize("name", STATELESS)
def test_wrappers_without_memory_are_scored_exactly(name):
    build, policy = STATELESS[name]
    same = policy if isinstance(policy, str) else up_to_three
    found = score(policy, build(), exact=True)
    assert found.cost == pytest.approx(score(same, ROUTE).cost)
    ran = score(policy, build, exact=False, runs=7, length=6, warm_up=5)
    assert ran.method == "regret"
    assert ran.run_costs == pytest.approx(
        score(same, make(), exact=False, runs=7, length=6, warm_up=5).run_costs
    )


def test_copies_in_other_processes_are_fetched_and_go_on_undisturbed():
    envs = singles(lambda env: wrappers.TransformAction(env, lambda a: a - 1, None), "async")
    twin = singles(lambda env: env)
    assert (envs.reset(seed=0)[0] == twin.reset(seed=0)[0]).all()
    assert score(lambda obs: up_to_three(obs) + 1, envs).cost == pytest.approx(score(up_to_three, ROUTE).cost)
    assert (envs.step(np.full(3, 3))[0] == twin.step(np.full(3, 2))[0]).all()
    envs.close()


def test_probabilities_stay_exact_through_changed_actions():
    class ByLevel:
        def probabilities(self, obs):
            return np.tile([0, 0, 0.3, 0.7, 0], (len(obs), 1))

    class ByDrop:
        def probabilities(self, obs):
            low, high = (np.eye(5)[np.maximum(to - LAYOUT.level(obs), 0)] for to in (2, 3))
            return 0.3 * low + 0.7 * high

    found = score(ByLevel(), FillTo(make()))
    assert found.exact and found.cost == pytest.approx(score(ByDrop(), ROUTE).cost)


@pytest.mark.parametrize("told", [{}, {"cycles": 2}, {"information": "updated"}])
def test_the_problem_is_that_of_the_environment_unless_told(told):
    env = FillTo(make("VMIAllocFinite-v0", cycles=3, information="complete"))
    wanted = score(up_to_three, ROUTE, **{"cycles": 3, "information": "complete"} | told)
    found, ran = score(three, env, **told), score(three, env, exact=False, runs=128, **told)
    assert found.problem == wanted.problem and found.cost == pytest.approx(wanted.cost)
    assert abs(ran.cost - wanted.cost) < np.ptp(ran.interval)


@pytest.mark.parametrize("told", [{"cycles": 3}, {"discount": 0.7}])
def test_a_total_in_the_continuing_task(told):
    wanted = score(up_to_three, ROUTE, **told).cost
    assert score(three, FillTo(make()), **told).cost == pytest.approx(wanted)
    ran = score(three, FillTo(make()), exact=False, runs=64, **told)
    assert abs(ran.cost - wanted) < np.ptp(ran.interval)


def test_a_depot_through_wrappers():
    route = replace(ROUTE, depot=Depot(storage=6, holding=0.3, lead_time=1, max_order=4, order_cost=1))
    env = wrappers.TransformAction(make(route=route, observation="vector"), lambda a: a + 1, None)
    wanted, found = score(three, route), score(lambda obs: three(obs) - 1, env)
    assert found.to_dict() == wanted.to_dict() and min(found.ordering, found.depot_holding) > 0
    ran = score(lambda obs: three(obs) - 1, env, exact=False, **QUICK)
    assert abs(ran.cost - wanted.cost) < np.ptp(ran.interval)


class Slips(gym.ActionWrapper):
    """Every copy starts with the same generator."""

    def __init__(self, env, chance):
        super().__init__(env)
        self.chance, self.draws = chance, np.random.default_rng(0)

    def action(self, action):
        return 0 if self.draws.random() < self.chance else action


class EveryThousandth(gym.ActionWrapper):
    steps = 0

    def action(self, action):
        self.steps += 1
        return action * (self.steps % 1000 > 0)


class WholeCycle(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = MultiDiscrete([5, 5])

    def step(self, drops):
        first, (obs, reward, *rest) = self.env.step(drops[0])[1], self.env.step(drops[1])
        return obs, first + reward, *rest


def by_the_older_frame(frames):
    return np.maximum(3 - LAYOUT.level(frames[:, -1]) - (LAYOUT.load(frames[:, 0]) < 3), 0)


@pytest.mark.parametrize(
    ("wrap", "policy", "steps", "reason"),
    [
        (partial(wrappers.FrameStackObservation, stack_size=2), by_the_older_frame, 2, "remembers"),
        (partial(wrappers.StickyAction, repeat_action_probability=0.3), up_to_three, 2, "random"),
        (partial(Slips, chance=0.3), up_to_three, 2, "random"),
        (WholeCycle, lambda obs: np.maximum(2 - LAYOUT.levels(obs), 1), 1, "more or fewer"),
    ],
)
def test_wrappers_with_memory_or_chance_agree_with_a_plain_rollout(wrap, policy, steps, reason):
    found = score(policy, wrap(make(max_cycles=3)), **QUICK)
    assert found.method == "regret" and reason in found.reason
    copies = [wrap(make(max_cycles=None)) for _ in range(16)]
    for seed, copy in enumerate(copies):
        copy.draws = np.random.default_rng(seed)
    envs = gym.vector.SyncVectorEnv([lambda copy=copy: copy for copy in copies])
    truth = long_run_cost(lambda: envs.reset(seed=0)[0], lambda a: envs.step(a)[:2], policy, steps)
    assert agrees(found, *truth)
    with pytest.raises(InputError, match=f"an exact score needs .*{reason}"):
        score(policy, wrap(make()), exact=True)


@pytest.mark.parametrize("wrap", [partial(Slips, chance=1e-12), EveryThousandth])
def test_what_a_wrapper_does_too_rarely_to_be_seen_is_not_called_exact(wrap):
    assert not score(up_to_three, wrap(make()), runs=2, length=2).exact


def test_a_log_that_the_copies_share_does_no_harm():
    log = []

    class Logs(FillTo):
        def action(self, level):
            log.append(level)
            return super().action(level)

    sizes = {"exact": False, "runs": 4, "length": 6, "warm_up": 5}
    assert score(three, Logs(make()), **sizes).cost == score(up_to_three, make(), **sizes).cost


def test_each_run_has_its_own_draws_in_a_wrapper():
    fixed = Route(4, 0, [Customer(4, Poisson(1e-9), 1, 1)])
    found = score(three, Slips(make(route=fixed), 0.5), cycles=1, runs=16)
    assert np.ptp(found.run_costs) > 1


def test_the_users_environment_and_its_statistics_are_left_as_they_were():
    env = wrappers.NormalizeObservation(make(observation="vector"))
    env.reset(seed=0)
    for step in range(50):
        env.step(step % 4)
    mean, spread = env.obs_rms.mean.copy(), np.sqrt(env.obs_rms.var + env.epsilon)
    twin = pickle.loads(pickle.dumps(env))
    found = score(lambda obs: from_vector(obs * spread + mean), env)
    assert found.exact and found.cost == pytest.approx(score(up_to_three, ROUTE).cost)
    assert env.update_running_mean and all((env.step(1)[0] == twin.step(1)[0]).all() for _ in range(9))


def test_a_copy_can_be_closed_as_gymnasium_1_2_does_when_it_drops_a_batch():
    class Closes(gym.Wrapper):
        def reset(self, **options):
            self.env.close()
            return self.env.reset(**options)

    assert score(up_to_three, Closes(make())).cost == pytest.approx(score(up_to_three, ROUTE).cost)


def locked():
    env = FillTo(make())
    env.lock = threading.Lock()
    return env


def test_what_cannot_be_copied_is_scored_from_a_function():
    with pytest.raises(InputError, match=r"cannot be copied .* pass a function that makes one"):
        score(three, locked())
    assert score(three, locked, exact=True).cost == pytest.approx(score(up_to_three, ROUTE).cost)
    with pytest.raises(InputError, match="the same one each time"):
        score(three, lambda env=locked(): env)  # noqa: B008


class EndsOnEmpty(gym.Wrapper):
    def step(self, action):
        obs, reward, _, truncated, info = self.env.step(action)
        return obs, reward, LAYOUT.level(obs) == 0, truncated, info


class StartsFull(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=7, options={"levels": [3, 4]})


class SharesItsMemory(gym.ActionWrapper):
    last = 0

    def action(self, action):
        SharesItsMemory.last += 1
        return self.last % 3


class ResetsItself(gym.Wrapper):
    def step(self, action):
        return self.env.reset()[0], *self.env.step(action)[1:]


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (lambda: EndsOnEmpty(make()), {}, "ends episodes by a rule of its own"),
        (lambda: SharesItsMemory(make()), {}, "all its copies share"),
        (lambda: ResetsItself(make()), {}, "resets the environment in mid-run"),
        (lambda: StartsFull(make()), {"cycles": 2}, "sets the levels at reset"),
        (lambda: make("VMIAllocFinite-v0", cycles=2), {"discount": 0.9}, "give one of the two"),
        (lambda: wrappers.NormalizeObservation(make(observation="vector")), {}, "no statistics yet"),
        (lambda: gym.make("VMIAllocHidden-v0"), {}, "no one optimum"),
        (lambda: gym.make("CartPole-v1"), {}, "built on CartPoleEnv"),
        (lambda: gym.vector.SyncVectorEnv([make, partial(make, information="complete")]), {}, "differ"),
        (lambda: lambda: "default", {}, "give a Gymnasium environment"),
    ],
)
def test_what_no_score_describes_is_refused(build, options, message):
    with pytest.raises(InputError, match=message):
        score(three, build(), **options)


def test_a_policy_that_reads_gymnasiums_clock_needs_cycles():
    with pytest.raises(InputError, match="give cycles"):
        score(lambda obs: obs[:, -1] < 5, wrappers.TimeAwareObservation(make(max_episode_steps=9)))


def test_a_start_and_a_seed_of_a_wrappers_own_do_not_touch_the_long_run():
    ran = [score(three, env, exact=False, **QUICK).run_costs for env in (StartsFull(make()), make())]
    assert ran[0] == pytest.approx(ran[1])
