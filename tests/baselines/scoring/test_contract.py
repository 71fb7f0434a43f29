"""A policy is scored as a plain loop would find it, or is refused with the cause and the fix."""

import random
import subprocess
import sys
import textwrap
import threading
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Box

from vmi_baselines import Policy, RecordRegret, drop_tables, occupancy, score, tabulate
from vmi_baselines.exact.evaluation import evaluation_seconds
from vmi_baselines.policy import check_policy
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import posed_by
from vmi_gym import Customer, InputError, Poisson, Route
from vmi_gym.env import VMIAllocEnv

ROUTE = Route(4, 1, [Customer(3, Poisson(1.5), 1, 4), Customer(4, Poisson(2), 0.5, 6)])
LAYOUT = ROUTE.layout
QUICK = {"runs": 8, "length": 60, "warm_up": 5}
OWN_LOOP = r"[\s\S]*RecordRegret\(env\)[\s\S]*env\.summary\(\)"

pytestmark = pytest.mark.filterwarnings("ignore:the runs still drift")


def make(**options):
    return gym.make("VMIAlloc-v0", route=ROUTE, max_cycles=None, **options)


def up_to_three(obs):
    return LAYOUT.clip(obs, 3 - LAYOUT.level(obs))


def most(masks):
    return masks.shape[1] - 1 - np.argmax(masks[:, ::-1], axis=1)


def plain_loop(env, act, steps=1200):
    """The cost of `act(obs, info)` and its standard error. `env` must have RecordRegret at its bottom."""
    obs, info = env.reset(seed=0)
    for step in range(steps + 20):
        if step == 20:
            env.get_wrapper_attr("clear")()
        obs, *_, info = env.step(act(obs, info))
    found, best = env.get_wrapper_attr("summary")(), env.get_wrapper_attr("solution").cost
    return best * (1 + found.gap), best * np.ptp(found.interval) / 4


def agrees(found, cost, error):
    own = 0 if found.exact else np.ptp(found.interval) / 4
    return abs(found.cost - cost) <= 4 * np.hypot(error, own) + 1e-6 < 0.2 * cost


@pytest.mark.parametrize("name", ["action_masks", "action_mask", "masks", "mask", "legal_actions_mask"])
def test_an_optional_mask_is_given_under_any_usual_name(name):
    policy = eval(f"lambda obs, {name}=None: 0 * obs[:, 0] if {name} is None else most({name})")
    found = score(policy, make())
    assert agrees(
        found, *plain_loop(RecordRegret(make()), lambda _, info: most(info["action_mask"][None])[0])
    )
    assert found.exact and not found.notes


def test_other_defaults_are_left_alone_and_one_of_none_is_noted():
    def act(obs, deterministic=False, mask=True, info=None):
        assert mask is True
        return up_to_three(obs) * (not deterministic)

    found = score(act, ROUTE)
    assert agrees(found, *plain_loop(RecordRegret(make()), lambda obs, _: act(obs)))
    assert found.notes == found.to_dict()["notes"] == ["The policy's argument `info` was left at None."]
    assert str(found).endswith(f"\nNote: {found.notes[0]}")


class InfoCap(gym.Wrapper):
    """Allows drops up to `cap`, and says so in `info` alone."""

    def __init__(self, env, cap=1):
        super().__init__(env)
        self.allowed = np.arange(LAYOUT.actions) <= cap

    def reset(self, **options):
        obs, info = self.env.reset(**options)
        return obs, info | {"action_mask": info["action_mask"] * self.allowed}

    def step(self, action):
        *rest, info = self.env.step(action)
        return *rest, info | {"action_mask": info["action_mask"] * self.allowed}


class MethodCap(gym.Wrapper):
    def action_masks(self):
        return self.env.get_wrapper_attr("action_masks")() & (np.arange(LAYOUT.actions) <= 2)


class KeepsItsMask(gym.ObservationWrapper):
    def observation(self, obs):
        self.mask = LAYOUT.masks(obs)
        return obs


@pytest.mark.parametrize(
    "build",
    [
        lambda: InfoCap(make()),
        lambda: wrappers.vector.FlattenObservation(
            gym.vector.SyncVectorEnv([lambda: InfoCap(Flat(make()))] * 2)
        ),
        lambda: InfoCap(MethodCap(make())),
    ],
)
def test_the_mask_is_the_one_that_the_wrappers_show(build):
    found = score(lambda obs, mask: most(mask), build())
    truth = plain_loop(InfoCap(RecordRegret(make())), lambda _, info: most(info["action_mask"][None])[0])
    assert found.exact and agrees(found, *truth) and not agrees(score("fill-up", ROUTE), *truth)


def test_two_masks_that_contradict_each_other_are_refused():
    env = InfoCap(make())
    env.action_masks = lambda: np.arange(LAYOUT.actions) == 3
    with pytest.raises(InputError, match="change both alike" + OWN_LOOP):
        score(lambda obs, mask: most(mask), env)


@pytest.mark.parametrize("read", [lambda env: env.unwrapped.action_masks(), lambda env: env.mask])
@pytest.mark.parametrize("place", ["route", "env"])
def test_a_policy_that_reads_its_own_environment_is_refused(read, place):
    env = KeepsItsMask(make())
    env.reset()
    with pytest.raises(InputError, match="reads an environment that it holds.*`action_masks`" + OWN_LOOP):
        score(lambda obs: most(np.tile(read(env), (len(obs), 1))), ROUTE if place == "route" else env)


HELD = make()


class ReadsAGlobal:
    def predict(self, obs):
        return most(np.tile(HELD.unwrapped.action_masks(), (len(obs), 1))), None


def test_an_environment_that_is_only_held_is_harmless_and_one_that_cannot_be_tried_is_noted():
    env = make()
    found = score(lambda obs: env.unwrapped.layout.clip(obs, 3 - LAYOUT.level(obs)), env)
    assert (found.cost, found.notes) == (score(up_to_three, ROUTE).cost, [])
    assert "holds an environment" in score(ReadsAGlobal(), ROUTE).notes[0]


class Flat(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = Box(-np.inf, np.inf, (LAYOUT.width,))

    def observation(self, obs):
        return obs.astype(np.float32)


class Clock(gym.Wrapper):
    def __init__(self, env, period=10**9):
        super().__init__(env)
        self.observation_space, self.period = Box(-np.inf, np.inf, (LAYOUT.width + 1,)), period

    def reset(self, **options):
        (obs, info), self.t = self.env.reset(**options), 0
        return np.append(obs, 0.0), info

    def step(self, action):
        (obs, *rest), self.t = self.env.step(action), self.t + 1
        return np.append(obs, self.t % self.period / 300), *rest


def by_the_clock(obs):
    return up_to_three(obs[..., :-1].astype(int)) * (obs[..., -1] < 0.02)


def test_a_clock_of_ones_own_is_not_run_past_its_episodes():
    with pytest.raises(InputError, match=r"\(Clock\) shows the time .* give cycles" + OWN_LOOP):
        score(by_the_clock, Clock(make()))
    total = score(by_the_clock, Clock(make()), cycles=3, runs=64)
    assert abs(total.cost - score(up_to_three, ROUTE, cycles=3).cost) < np.ptp(total.interval)
    heedless = score(lambda obs: up_to_three(obs[:, :-1].astype(int)), Clock(make()), **QUICK)
    assert agrees(heedless, score(up_to_three, ROUTE).cost, 0)
    weekly = score(by_the_clock, Clock(make(), 8), **QUICK)
    assert agrees(weekly, *plain_loop(Clock(RecordRegret(make()), 8), lambda obs, _: by_the_clock(obs)))
    assert "never reset" in weekly.notes[0]


def test_a_normaliser_that_has_only_been_reset_is_refused_and_a_young_one_is_noted():
    env = wrappers.NormalizeObservation(make(observation="vector"))
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"no statistics yet.*load its statistics"):
        score(lambda obs: obs[:, 0] > 0, env)
    for _ in range(20):
        env.step(1)
    assert "only 21 observations" in score(lambda obs: obs[:, 0] > 0, env).notes[0]


def test_the_problem_is_read_from_the_dynamics():
    env = make()
    with pytest.warns(UserWarning, match="no effect"):
        env.unwrapped.route, env.unwrapped.information = replace(ROUTE, penalty=30), "complete"
    assert agrees(score(up_to_three, env), *plain_loop(RecordRegret(env), lambda obs, _: up_to_three(obs)))
    assert score(up_to_three, env).problem == Problem(ROUTE)


class Renews(gym.Wrapper):
    def reset(self, **options):
        self.env = make()
        return self.env.reset(**options)


def test_a_wrapper_that_makes_a_new_environment_is_recorded_and_not_scored():
    renewed, kept = (plain_loop(RecordRegret(env), lambda *_: 1, 300) for env in (Renews(make()), make()))
    assert renewed == kept
    with pytest.raises(InputError, match="new environment at each reset" + OWN_LOOP):
        score(up_to_three, Renews(make()))


class DeliveryFee(VMIAllocEnv):
    def step(self, action):
        obs, reward, *rest = super().step(action)
        return obs, reward - 2.0 * (action > 0), *rest


class OnlyShortage(gym.Wrapper):
    def step(self, action):
        obs, _, *ends, info = self.env.step(action)
        return obs, -info["shortage"], *ends, info


@pytest.mark.parametrize(
    ("build", "noted"),
    [
        (lambda: DeliveryFee(ROUTE), True),
        (lambda: wrappers.TransformReward(make(), np.sign), True),
        (lambda: OnlyShortage(make(details=True)), True),
        (lambda: InfoCap(make(reward="realised")), False),
    ],
)
def test_other_rewards_than_the_routes_are_noted(build, noted):
    found = score(up_to_three, build(), **QUICK)
    assert agrees(found, score(up_to_three, ROUTE).cost, 0)
    assert any("pays other rewards" in note for note in found.notes) == noted


def test_own_demand_is_refused():
    for take in partial(score, up_to_three), RecordRegret:
        with pytest.raises(InputError, match="demand is your own"):
            take(make(demand=[[1, 2]] * 3, reward="realised"))


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (object(), "give an object with `predict`"),
        (lambda states, actions, returns_to_go: 0, "raised TypeError .*returns_to_go"),
        (lambda obs: int(obs[0]), "raised TypeError"),
        (lambda obs: obs[:, 0] + 0.5, "give whole numbers"),
    ],
)
def test_what_is_outside_the_contract_is_refused_with_the_loop(policy, cause):
    with pytest.raises(InputError, match=cause + OWN_LOOP):
        score(policy, ROUTE)


def test_the_loop_in_the_refusal_runs(capsys):
    with pytest.raises(InputError) as refusal:
        score(object(), ROUTE)
    loop = textwrap.dedent(str(refusal.value).partition("\n\n")[2]).replace("30_000", "40")
    names = {"vmi_baselines": sys.modules["vmi_baselines"], "env": make(), "your_action": lambda *_: 1}
    exec(loop, names)
    assert capsys.readouterr().out.startswith("RegretSummary(gap")


def explores(draws, shared):
    def act(obs):
        if shared:
            return draws.integers(5, size=len(obs)) if draws.random() < 0.05 else up_to_three(obs)
        return np.where(draws.random(len(obs)) < 0.05, draws.integers(5, size=len(obs)), up_to_three(obs))

    return act


def test_the_interval_holds_where_one_coin_decides_for_a_batch():
    class Stated:
        def probabilities(self, obs):
            return 0.01 + 0.95 * np.eye(5)[up_to_three(obs)]

    cost, policies = score(Stated(), ROUTE, cycles=3).cost, map(np.random.default_rng, range(30))
    found = [
        score(explores(draws, True), ROUTE, cycles=3, runs=100, seed=k) for k, draws in enumerate(policies)
    ]
    assert np.mean([each.interval[0] <= cost <= each.interval[1] for each in found]) >= 0.8
    assert not check_policy(explores(np.random.default_rng(0), False), Problem(ROUTE))._runs_apart


def test_another_threads_random_numbers_go_on_during_a_score():
    drawn, done = [], threading.Event()

    def draw():
        while not done.wait(0.0005):
            drawn.append((random.random(), np.random.random()))  # noqa: NPY002

    thread = threading.Thread(target=draw)
    thread.start()
    try:
        score(up_to_three, ROUTE)
        methods = [score(up_to_three, make(), exact=exact, **QUICK).method for exact in (None, False)]
    finally:
        done.set()
        thread.join()
    assert methods == ["exact", "regret"] and len(set(np.ravel(drawn))) == 2 * len(drawn) > 0


def test_scoring_leaves_the_users_record_alone():
    env = InfoCap(recorder := RecordRegret(make()))
    score(up_to_three, env)
    assert recorder.summary().cycles == 0


SCRIPT = """
import multiprocessing, gymnasium as gym, numpy as np
from vmi_baselines import score
MOST = 9

class Cap(gym.ActionWrapper):
    def action(self, action):
        return min(action, MOST)

method, make = Cap.action, lambda: Cap(gym.make("vmi_gym:VMIAlloc-v0", route="mixed"))
policy = lambda obs: np.full(len(obs), 2)
envs = gym.vector.AsyncVectorEnv([make] * 2, context="fork")
MOST = 1
assert score(policy, envs).cost == score(policy, "mixed").cost, "the workers' own setting"
assert Cap.action is method
assert score(policy, make()).cost == score(lambda obs: policy(obs) - 1, "mixed").cost
envs.close()
"""


def test_a_score_in_workers_changes_no_class_and_libraries_may_lie_anywhere(tmp_path):
    """The libraries are reached from a folder that is not the interpreter's, as through a .pth file."""
    (tmp_path / "elsewhere").symlink_to(gym.__path__[0].rpartition("gymnasium")[0], target_is_directory=True)
    script = f"import sys; sys.path.insert(0, {str(tmp_path / 'elsewhere')!r})\n{SCRIPT}"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr


class Quick(Policy):
    seconds_per_state, probabilities = 0, np.array([0.3, 0.7])

    def drops(self, obs):
        return up_to_three(obs)


def test_no_time_and_data_named_probabilities_do_no_harm():
    for exact in True, False:
        found, wanted = (score(each, ROUTE, exact=exact, **QUICK) for each in (Quick(ROUTE), up_to_three))
        assert found.cost == wanted.cost
    # Only a chain of some size is forecast, from as many states as the policy answers in a moment.
    assert evaluation_seconds(Quick(ROUTE), Problem(ROUTE)) > 0


def test_for_thread_of_a_users_policy_is_called():
    class Slow(Policy):
        seconds_per_state, made = 1e-4, 0

        def drops(self, obs):
            return up_to_three(obs)

        def for_thread(self):
            self.made += 1
            return Slow(self.route)

    policy = Slow(ROUTE)

    found, wanted = (score(each, ROUTE, exact=False, **QUICK) for each in (policy, up_to_three))
    assert found.cost == wanted.cost and policy.made > 0


def test_a_policy_that_is_promised_its_rows_is_asked_about_no_others():
    batches = []
    adapter = check_policy(lambda obs: batches.append(len(obs)) or up_to_three(obs), Problem(ROUTE), rows=200)
    adapter.episode(200, np.random.default_rng(0))(np.tile(LAYOUT.start(), (200, 1)))
    assert batches == [200]


def test_tables_take_what_score_takes():
    env = InfoCap(make(information="complete"))
    given, same = (lambda obs, mask: most(mask), env), (lambda obs: LAYOUT.clip(obs, 1), ROUTE)
    assert occupancy(*given) == pytest.approx(occupancy(*same, information="complete"))
    assert list(map(str, drop_tables(*given))) == list(map(str, drop_tables(*same, information="complete")))
    assert score(tabulate(*given), ROUTE).cost == pytest.approx(score(*same).cost)
    assert score(tabulate("optimal", ROUTE), ROUTE).gap == 0 < occupancy("optimal", ROUTE).sum()


def in_random():
    return gym.make("VMIAllocRandom-v0", routes=[ROUTE], customers=2, max_cycles=None)


def fills_to_the_storage_less_one(obs, mask):
    """Reads the level and the storage at this stop from the observation of VMIAllocRandom-v0."""
    assert mask.shape[1] == 9
    level, storage = ((8 * obs[:, part] * obs[:, 1:3]).sum(axis=1).round() for part in ([3, 4], [7, 8]))
    return np.clip(storage - 1 - level, 0, most(mask)).astype(int)


@pytest.mark.parametrize("wrap", [lambda env: env, gym.Wrapper])
def test_the_environment_of_random_routes_is_scored_if_it_has_one(wrap):
    policy, env = fills_to_the_storage_less_one, wrap(in_random())
    truth = plain_loop(RecordRegret(make()), lambda obs, _: LAYOUT.clip(obs, 2 + obs[1] - LAYOUT.level(obs)))
    found = score(policy, env, exact=True)
    assert agrees(found, *truth) and agrees(score(policy, env, exact=False, **QUICK), *truth)
    assert score("base-stock", env).cost == pytest.approx(score("base-stock", ROUTE).cost)
    assert score(policy, gym.make_vec("VMIAllocRandom-v0", 3, routes=[ROUTE], customers=2)).cost == found.cost


def test_several_random_routes_are_left_to_the_summary():
    with pytest.raises(InputError, match=r"no one optimum.*summary\(\)"):
        posed_by(gym.make("VMIAllocRandom-v0"), "imperfect")


class Slips(gym.ActionWrapper):
    def action(self, action):
        return 0 if self.np_random.random() < 0.2 else action


class Rests(gym.ActionWrapper):
    steps = 0

    def action(self, action):
        self.steps += 1
        return action * (self.steps % 5 > 0)


# Each wrapper, with what undoes its change to a batch of observations.
WRAPPERS = [
    (lambda env: wrappers.TransformObservation(env, np.negative, None), np.negative),
    (lambda env: wrappers.FrameStackObservation(env, 2), lambda obs: obs[:, 1]),
    (lambda env: wrappers.DelayObservation(env, 2), None),
    (lambda env: wrappers.TransformAction(env, lambda action: action - 1, None), None),
    (lambda env: wrappers.StickyAction(env, 0.3), None),
    (lambda env: wrappers.TransformReward(env, np.sign), None),
    (wrappers.RecordEpisodeStatistics, None),
    (partial(InfoCap, cap=2), None),
    (Slips, None),
    (Rests, None),
    (Renews, None),
]


def with_a_hidden_count(read):
    calls = [0]

    def act(obs):
        calls[0] += 1
        return up_to_three(read(obs)) * (calls[0] % 3 > 0)

    return act


class Recurrent:
    def __init__(self, read):
        self.read = read

    def predict(self, obs, state=None, episode_start=None, deterministic=False):
        assert deterministic
        drops = up_to_three(self.read(obs))
        return np.maximum(drops, 0 if state is None else state), drops


def recurrent_loop(policy):
    state = None

    def act(obs, _):
        nonlocal state
        action, state = policy.predict(obs[None], state, deterministic=True)
        return action[0]

    return act


def one_row(policy):
    return lambda obs, _: policy(obs[None])[0]


# Each kind of policy, with the way that a plain loop calls it.
POLICIES = [
    (lambda read: lambda obs: up_to_three(read(obs)), one_row),
    (
        lambda read: lambda obs, action_mask=None: most(action_mask),
        lambda policy: lambda obs, info: policy(obs[None], info["action_mask"][None])[0],
    ),
    (lambda read: lambda obs, act=explores(np.random.default_rng(0), True): act(read(obs)), one_row),  # noqa: B008
    (with_a_hidden_count, one_row),
    (Recurrent, recurrent_loop),
]


@pytest.mark.parametrize("seed", range(20))
def test_random_stacks_are_scored_as_a_plain_loop_scores_them_or_refused(seed):
    draws = np.random.default_rng(seed)
    chosen = [WRAPPERS[place] for place in draws.choice(len(WRAPPERS), draws.integers(1, 5), replace=False)]
    kind, loop = POLICIES[seed % len(POLICIES)]

    def stacked(env):
        for wrap, _ in chosen:
            env = wrap(env)
        return env

    def read(obs):
        for _, undo in reversed(chosen):
            obs = undo(obs) if undo else obs
        return obs

    if (Renews, None) in chosen:
        with pytest.raises(InputError, match="new environment at each reset"):
            score(kind(read), stacked(make()), **QUICK)
    else:
        found = score(kind(read), stacked(make()), **QUICK | {"runs": 24})
        assert agrees(found, *plain_loop(stacked(RecordRegret(make())), loop(kind(read))))
