"""The audit that shows whether what a policy does follows from the state alone.

A copy of the policy plays a few runs as a plain loop would. Then every query is put again out of its order,
and the wrappers are started afresh in every state. If all comes out the same, a table describes the play.

No audit is a proof, so what is too rare to show in it is not taken on trust. Any draw from a generator counts
as sampling. A wrapper that keeps more than a fresh one would in the same state counts as having memory. And
a policy that is changed by being asked, as a cache is too, is audited for longer.
"""

import contextlib
import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vmi_baselines.policy.adapter import rollout
from vmi_baselines.policy.batches import arrays, differing_rows, joined, mapped, row_count, rows_of
from vmi_baselines.policy.contract import Caller, ContractError, Episode, Query
from vmi_baselines.policy.copying import Copier, contents
from vmi_baselines.policy.environment import OTHER_REWARDS
from vmi_baselines.policy.generators import Checkpoint, drawn_from, global_generators, seeded_globals
from vmi_baselines.policy.layers import bases, spaces_of
from vmi_baselines.policy.stacks import Stack, wrapper_contents
from vmi_baselines.policy.views import (
    IRREGULAR,
    Answer,
    NotStationaryError,
    View,
    WrappedView,
    without_wrappers,
)
from vmi_baselines.problem import Problem
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.support.errors import InputError

# The runs of the audit, and the most if a user's batch has more copies.
_RUNS, _MOST_RUNS = 8, 64
# Its steps: without wrappers, with them, and for a policy that is changed by being asked.
_STEPS, _WRAPPED_STEPS, _LONG_STEPS = 32, 256, 1200
# The wrappers are compared with fresh ones after every so many steps.
_LOOK_EVERY = 7

SAMPLES = "it draws random numbers, as sampling, exploration or dropout does"
UNREPEATABLE = "its answer changes when it is asked twice"
_ENDLESS = "The cost is that of one endless episode, so {} memory is never reset."
_BATCH_DRAWS = (
    "The interval assumes that the wrappers draw their random numbers for each copy of a batch apart."
)


@dataclass
class Findings:
    """What an audit showed.

    Attributes:
        policy: Why the policy's own answers do not follow from the observation, if they do not.
        wrappers: The same for what the wrappers do.
        wrappers_matter: Whether they change anything that the policy sees or does.
        changes: Whether being asked changes the policy, as a hidden memory or a mere cache does.
        shares_draws: Whether one of its draws decides for several rows of a batch.
        copier: Makes copies of the policy as it was that share no change, if that can be done.
        generators: Those that the policy or the wrappers draw from.
        notes: The caveats.
    """

    policy: str | None = None
    wrappers: str | None = None
    wrappers_matter: bool = True
    changes: bool = False
    shares_draws: bool = False
    copier: Copier | None = None
    generators: list[Any] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Play:
    """Some steps of a few runs, in lists with an entry for each step.

    Attributes:
        queries, actions: What the policy saw, and what it asked for.
        states, taken: The route's states, and the actions that were carried out in them.
        stacks: The copies of the wrappers, if there are any.
        checkpoint: The states of their generators at the start.
        remembers: Whether one of them was seen to keep more than follows from its state.
    """

    def __init__(self, view: View, answer: Answer, masked: bool, runs: int, steps: int) -> None:
        problem, self.queries, self.actions = view.problem, list[Query](), list[Any]()

        def recorded(query: Query) -> Any:
            self.queries.append(query)
            self.actions.append(answer(query))
            return self.actions[-1]

        act = view.episode(recorded, masked, runs, np.random.default_rng(0), np.random.default_rng(1))
        self.stacks: list[Stack] = getattr(act, "stacks", [])
        fresh = view.env.stacks(problem, np.random.default_rng(0)) if isinstance(view, WrappedView) else ()
        pairs = itertools.cycle(zip(self.stacks, fresh, strict=False))
        self.checkpoint = Checkpoint(
            each for own in self.stacks for each in wrapper_contents(own.env).generators
        )
        dynamics = Dynamics(problem.route, runs, information=problem.information, cycles=problem.cycles)
        dynamics.seed(slice(None), np.random.default_rng(0))
        steps = min(steps, (problem.cycles or steps) * problem.decisions)
        self.masked, self.runs, self.remembers = masked, runs, False
        self.states, self.taken = list[Any](), list[Any]()
        for states, taken, _ in itertools.islice(rollout(dynamics, lambda states: act(states.copy())), steps):
            if self.stacks and not self.remembers and len(self.states) % _LOOK_EVERY == 0:
                self.remembers = _keeps_more(*next(pairs))
            self.states.append(states.copy())
            self.taken.append(taken)

    def repeated(self, view: View, runs: int) -> "_Play":
        """The first `runs` runs again in new copies of the wrappers, with the same actions asked for."""
        actions = itertools.cycle(self.actions)
        return _Play(view, lambda _: rows_of(next(actions), slice(runs)), self.masked, runs, len(self.states))


def _keeps_more(stack: Stack, fresh: Stack) -> bool:
    fresh.reset(np.concatenate([script.state for script in stack.scripts]))
    digest = wrapper_contents(stack.env).digest
    return digest is None or digest != wrapper_contents(fresh.env).digest


def audit(policy: Any, view: View, runs: int | None = None) -> Findings:
    """Audit `policy` through `view`. It plays as a copy where one can be made, so its memory stays clean."""
    found, held, tried, steps = Findings(), contents(policy), policy, _STEPS
    with contextlib.suppress(Exception):
        copier = Copier(policy)
        tried, found.copier = copier(), copier
    if isinstance(view, WrappedView):
        runs, steps = runs or min(max(view.env.copies, _RUNS), _MOST_RUNS), _WRAPPED_STEPS
    call, before = Caller(tried, view.problem.route, view.action_space), contents(tried)
    checkpoint = Checkpoint([*before.generators, *global_generators()])

    for length in steps, _LONG_STEPS:
        play, answers, recurrent = _played(call, view, runs or _RUNS, length)
        found.changes = not recurrent and contents(tried).digest != before.digest
        _audit_policy(found, call, play.queries, answers, recurrent, checkpoint.moved())
        if found.policy or not found.changes:
            break
    if isinstance(view, WrappedView):
        _audit_wrappers(found, call, view, play, checkpoint.moved())

    if found.changes and contents(policy).digest != held.digest:
        found.copier = None
    if found.policy == UNREPEATABLE:
        # What cannot be copied may hold a memory that does not show, as a Python generator does.
        found.changes |= tried is policy
        found.policy += ", so it has memory" * found.changes
    if not found.policy:
        _require_rows_apart(call, play.queries[-_STEPS:], answers[-_STEPS:])
    elif not found.changes and (found.generators or not recurrent):
        found.shares_draws = _shares_draws(call, play.queries[-_RUNS:], recurrent)
    if held.environments:
        _audit_held_environments(found, held.environments, view, play)
    if view.problem.cycles is None and (recurrent or (found.policy and found.changes)):
        found.notes.append(_ENDLESS.format("the policy's"))
    found.notes += call.notes
    checkpoint.restore(found.generators)
    return found


def _played(call: Caller, view: View, runs: int, steps: int) -> tuple[_Play, list[Any], bool]:
    """The policy's play, its answers, and whether it returned a state."""
    episode, draws, answers, states = Episode([call]), np.random.default_rng(0), [], []

    def answer(query: Query) -> Any:
        try:
            answers.append(episode(query))
        except InputError as error:
            raise ContractError(*error.args) from error
        except Exception as error:
            raise ContractError(
                f"the policy raised {type(error).__name__} ({error}) when it was given a batch of {runs} "
                "observations as NumPy arrays: give a function that takes such a batch, and returns an "
                "action for each row"
            ) from error
        states.append(episode.states[0] is not None)
        return call.actions(answers[-1], draws)

    return _Play(view, answer, call.masked, runs, steps), answers, any(states)


def _audit_policy(
    found: Findings, call: Caller, queries: list[Query], answers: list[Any], recurrent: bool, moved: list[Any]
) -> None:
    drawn = drawn_from(moved, lambda: [*map(Episode([call]), queries)])
    found.generators += drawn
    again = zip(reversed(queries), reversed(answers), strict=True)
    if recurrent:
        found.policy = "it returns a state, so it has memory"
    elif drawn:
        found.policy = SAMPLES
    elif any(differing_rows(answer, call(query)[0]) for query, answer in again):
        found.policy = UNREPEATABLE


def _require_rows_apart(call: Caller, queries: list[Query], answers: list[Any]) -> None:
    # As many rows as before, in case the policy counts on that.
    rows = np.arange(row_count(answers[0]))[::-1] // 2
    changed = [
        differing_rows(rows_of(answer, rows), call(Query(*rows_of(query, rows)))[0]) > 0
        for query, answer in zip(queries, answers, strict=True)
    ]
    # One change may be a tie that rounding broke the other way.
    if sum(changed) > 1:
        raise ContractError(
            "the policy's answer to an observation depends on the other rows of the batch, as with batch "
            "normalisation in training mode: answer each row alone, and call eval() on a torch network"
        )


def _shares_draws(call: Caller, queries: list[Query], recurrent: bool) -> bool:
    """Whether rows depart from their usual answers together, as when one coin decides for a whole batch.

    If they are independent, the variance of the number that depart is the sum of each row's own variance.
    """
    rows = np.arange(_MOST_RUNS) % row_count(queries[0].obs)
    queries, repeats = [Query(*rows_of(query, rows)) for query in queries], list[Any]()
    # A rare coin takes more tries to be seen at all.
    while len(repeats) * len(queries) < (200 if np.ptp(repeats or [0], axis=0).any() else _LONG_STEPS):
        firsts = [arrays(call(query, None, recurrent)[0])[0] for query in queries]
        repeats.append(np.reshape(firsts, (len(queries), len(rows), -1))[..., 0].astype(np.float64))
    off = repeats - np.median(repeats, axis=0)
    return any(
        each.sum(axis=2).var(axis=0).sum() > 1.5 * each.var(axis=0).sum() for each in (off > 0, off < 0)
    )


def _audit_held_environments(found: Findings, environments: list[Any], view: View, play: _Play) -> None:
    """Refuse a policy whose answer follows an environment that it holds, since no score steps that one."""
    first = second = None
    if found.copier and {*map(id, environments)} <= {*map(id, found.copier.shared)}:
        # The environments may be of any make, and the policy may do anything with them.
        with contextlib.suppress(Exception):
            first, second = (_answers_as_they_move(found, environments, view, play) for _ in range(2))
    if first is None or second is None or differing_rows(joined(first), joined(second)):
        found.notes.append(
            "The policy holds an environment, which a score does not step. If it reads a mask or a state "
            "from there, and not from its arguments, this score is wrong."
        )
    elif any(differing_rows(first[0], each) for each in first):
        raise ContractError(
            "the policy reads an environment that it holds, but a score steps private copies: take the mask "
            "as an argument named `action_masks`, and all else from the observation"
        )


def _answers_as_they_move(found: Findings, environments: list[Any], view: View, play: _Play) -> list[Any]:
    """The answers to some fixed queries, with copies of the environments in some random states."""
    assert found.copier is not None
    stacks, places, answers = {}, np.random.default_rng(0), []
    for env in environments:
        dynamics = bases(env)[0]._dynamics
        stacks[id(env)] = Stack(Copier(env)(), Problem(dynamics.route, cycles=dynamics.cycles), lenient=True)
    for _ in range(_RUNS):
        for stack in stacks.values():
            layout, cycles = stack.scripts[0].layout, stack.scripts[0].cycles
            states = np.tile(layout.start(cycles), (stack.count, 1))
            states[:, : layout.width] = places.integers(layout.sizes(), size=(stack.count, layout.width))
            stack.reset(states)
        tried = found.copier({key: stack.env for key, stack in stacks.items()})
        call = Caller(tried, view.problem.route, view.action_space)
        with seeded_globals(np.random.default_rng(0), found.generators):
            answers.append(joined([call(query, None, True)[0] for query in play.queries[:4]]))
    return answers


def _audit_wrappers(found: Findings, call: Caller, view: WrappedView, play: _Play, moved: list[Any]) -> None:
    env, shares = view.env, view.env.has_changed()
    names = ", ".join(dict.fromkeys(type(layer).__name__ for layer in env.wrappers))
    drew = play.checkpoint.moved()
    private = [each for each in drew if each not in env.users_generators]
    common = [*moved, *(each for each in drew if each not in private)]
    found.generators += (drawn := drawn_from(common, lambda: play.repeated(view, play.runs)))
    if len(play.queries) != len(play.states):
        found.wrappers = IRREGULAR
    elif drawn or private:
        found.wrappers = f"one of its wrappers ({names}) draws random numbers"
        found.notes += [_BATCH_DRAWS] * (not view.stack.is_single)
    else:
        found.wrappers_matter = not env.lenient or _change_anything(view, play)
        if play.remembers or shares or not _same_afresh(view, play):
            found.wrappers = f"one of its wrappers ({names}) remembers earlier steps, or differs by copy"
    if not found.wrappers_matter:
        return
    if found.wrappers and view.problem.cycles is None:
        if _may_read_a_clock(play, None if found.policy else call):
            raise ContractError(
                f"one of the wrappers ({names}) shows the time in an episode, and an endless run would take "
                "that past all that the policy has seen: give cycles, to score one episode"
            )
        found.notes += [_ENDLESS.format("the wrappers'")] * play.remembers
    if shares:
        _require_runs_apart(view, play, names)
    found.notes += [note for stack in play.stacks for note in stack.notes]
    found.notes += [OTHER_REWARDS] * (not env.lenient and not play.stacks[0].pays_the_routes_rewards())


def _change_anything(view: WrappedView, play: _Play) -> bool:
    if view.env.observation_space != spaces_of(view.env.base)[0]:
        return True
    plain = without_wrappers(view.problem, view.env).query(joined(play.states), play.masked)
    return bool(differing_rows((joined(play.queries), joined(play.actions)), (plain, joined(play.taken))))


def _same_afresh(view: WrappedView, play: _Play) -> bool:
    """Whether the wrappers show and do the same if an episode starts in each state of the play."""
    states = joined(play.states)
    try:
        afresh = view.query(states, play.masked), view.carried_out(states, joined(play.actions))
    except NotStationaryError:
        return False
    return not differing_rows((joined(play.queries), joined(play.taken)), afresh)


def _may_read_a_clock(play: _Play, call: Caller | None) -> bool:
    """Whether the observation has a clock, unless a repeatable `call` answers the same much later."""
    shown = mapped(lambda *steps: np.array(steps), *(query.obs for query in play.queries))
    later = mapped(_much_later, shown)
    if not differing_rows(shown, later):
        return False
    return call is None or any(
        differing_rows(call(query)[0], call(Query(rows_of(later, step), query.masks))[0])
        for step, query in enumerate(play.queries)
    )


def _much_later(part: Any) -> Any:
    """`part[step, run, …]` with each clock far ahead. A clock agrees in all runs, and moves one way."""
    if part.dtype.kind not in "iuf":
        return part
    ticks = np.diff(part[:, 0].astype(np.float64), axis=0)
    one_way = (ticks >= 0).all(axis=0) | (ticks <= 0).all(axis=0)
    clocks = (part == part[:, :1]).all(axis=(0, 1)) & one_way & ((ticks != 0).sum(axis=0) > 2)
    return (part + 100 * clocks * ticks.sum(axis=0)).astype(part.dtype)


def _require_runs_apart(view: WrappedView, play: _Play, names: str) -> None:
    """The first run must go the same way when no other is stepped beside it."""
    alone = play.repeated(view, 1)
    pairs = [*zip(play.queries, alone.queries, strict=False), *zip(play.taken, alone.taken, strict=True)]
    if any(differing_rows(rows_of(together, slice(1)), apart) for together, apart in pairs):
        raise ContractError(
            f"one of the wrappers ({names}) keeps something that all its copies share, so their runs would "
            "disturb each other: keep it on the wrapper itself, not in its class or a global"
        )
