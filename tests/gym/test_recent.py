import math
from collections import Counter

import numpy as np
import pytest

from vmi_gym import Empirical, InputError
from vmi_gym.recent import Recent

HISTORY = [12, 9, 15, 11, 0, 6, 4, 7, 3, 5]


def level(past, half_life):
    return np.average(past, weights=[0.5 ** (age / half_life) for age in range(len(past))][::-1])


@pytest.mark.parametrize("method", ["weighted", "smoothed"])
@pytest.mark.parametrize("half_life", [1, 2.5, 32])
def test_the_probabilities_are_those_of_a_plain_loop(method, half_life):
    chances, now = Counter(), level(HISTORY, half_life)
    weights = [0.5 ** ((9 - cycle) / half_life) for cycle in range(10)]
    for cycle, units in enumerate(HISTORY):
        chances[units] += 0.02 / 10
        if method == "weighted":
            chances[units] += 0.98 * weights[cycle] / sum(weights)
        else:
            then = level(HISTORY[: max(cycle, 1)], half_life)
            chances[max(round(now + (units - then) * math.sqrt((now + 0.5) / (then + 0.5))), 0)] += 0.98 / 10
    demand = Recent(HISTORY, method, half_life)
    assert demand.probabilities() == pytest.approx([chances[units] for units in range(max(chances) + 1)])
    assert demand.mean == pytest.approx(sum(units * chance for units, chance in chances.items()))


def test_the_whole_history_is_the_plain_one():
    assert (
        Recent(HISTORY, "whole").probabilities().tolist()
        == Empirical(history=HISTORY).probabilities().tolist()
    )


@pytest.mark.parametrize("method", ["weighted", "smoothed"])
def test_a_constant_stays_and_a_long_silence_keeps_some_demand(method):
    assert Recent([7] * 20, method, 2).probabilities()[7] == pytest.approx(1)
    assert 0 < Recent([7] + [0] * 3000, method, 1).mean < 0.001


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1], "smooth", 2), "Did you mean 'smoothed'"),
        (([1], "whole", 2), "leave out half_life"),
        (([1], "weighted", 0), "half_life is 0"),
        (([1.5], "whole"), "not a whole number"),
    ],
)
def test_wrong_settings_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        Recent(*arguments)
