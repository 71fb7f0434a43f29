"""A short trial that shows whether a policy's answer follows from the observation alone.

No trial can prove that. So this one also looks into the policy: any use of a generator of random numbers
counts as sampling, however rarely it changes an answer, and a policy that changes itself is tried for longer.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vmi_baselines.policy.asking import Asker, Player, Question
from vmi_baselines.policy.batches import differing_rows, row_count, rows_of
from vmi_baselines.policy.chance import global_generators, positions
from vmi_baselines.policy.copying import policy_copier, snapshot
from vmi_baselines.policy.views import Trial, View
from vmi_gym.route import Route
from vmi_gym.support.errors import InputError

# The steps of the trial. A policy that changes itself takes more, and is then asked again so many times.
_STEPS, _LONG_STEPS, _LONG_QUESTIONS = 32, 400, 1200

SAMPLES = "it draws random numbers, as sampling, exploration or dropout does"
WAVERS = "its answer changes when it is asked twice"


class Findings(NamedTuple):
    """What a trial showed.

    Attributes:
        reason: Why the policy's own answers do not follow from the observation, if they do not.
        wrappers: The same for the wrappers.
        changes: Whether being asked changes the policy, as a hidden memory or a mere cache does.
        copy: Makes copies of the policy as it was that share no such change, if that can be done.
    """

    reason: str | None
    wrappers: Trial
    changes: bool
    copy: Callable[[], Any] | None


def probe(policy: Any, route: Route, view: View, seeds: np.random.Generator) -> Findings:
    """Try `policy` through `view`. A copy is tried where one can be made, so that its memory stays clean."""
    untouched = snapshot(policy).memory
    try:
        copy = policy_copier(policy)
        tried = copy()
    except Exception:
        copy, tried = None, policy
    ask, before = Asker(tried, route, view.action_space), snapshot(tried).memory
    play = Player([ask], seeds, keep=True)
    wrappers = view.trial(play, _STEPS, seeds)
    after = snapshot(tried)
    changes, generators = after.memory != before, [*after.generators, *global_generators()]
    if changes and snapshot(policy).memory != untouched:
        copy = None
    if play.returned_state:
        return Findings("it returns a state, so it has memory", wrappers, False, None)

    standing = positions(generators)
    wavers = _wavers(ask, play.kept, len(play.kept))
    if standing != positions(generators):
        return Findings(SAMPLES, wrappers, changes, copy)
    if changes and not wavers:
        view.trial(longer := Player([ask], seeds, keep=True), _LONG_STEPS, seeds)
        wavers = _wavers(ask, longer.kept, _LONG_QUESTIONS)
    if wavers:
        # What cannot be copied may hold a memory that does not show, as a Python generator does.
        changes |= tried is policy and copy is None
        return Findings(f"{WAVERS}, so it has memory" if changes else WAVERS, wrappers, changes, copy)
    _require_rows_apart(ask, play.kept[-_STEPS:])
    return Findings(None, wrappers, changes, copy)


def _wavers(ask: Asker, kept: list[tuple[Question, Any]], times: int) -> bool:
    """Whether any answer differs when the questions are put again: backwards, then in no order."""
    shuffled = np.random.default_rng(0).integers(len(kept), size=max(times - len(kept), 0))
    order = (kept[place] for place in (*reversed(range(len(kept))), *shuffled))
    return any(differing_rows(answer, ask(question)[0]) for question, answer in order)


def _require_rows_apart(ask: Asker, kept: list[tuple[Question, Any]]) -> None:
    rows = np.arange(row_count(kept[0][0].obs))
    # As many rows as before, in case the policy counts on that.
    rows = rows[::-1] // 2
    changed = [
        differing_rows(rows_of(answer, rows), ask(Question(*rows_of(question, rows)))[0]) > 0
        for question, answer in kept
    ]
    # One change may be a tie that rounding broke the other way.
    if sum(changed) > 1:
        raise InputError(
            "the policy's answer to an observation depends on the other rows of the batch, as with batch "
            "normalisation in training mode: answer each row alone, and call eval() on a torch network"
        )
