import numpy as np
import pytest

from vmi_gym.sales.anomalies import site_notes


def notes(*histories):
    demand = np.ma.MaskedArray(np.transpose(histories), False)
    seen = np.ones((len(demand) + 1, len(histories)), bool)
    names = [f"s{site}" for site in range(len(histories))]
    return " ".join(site_notes(names, demand, seen, ~seen[1:], "cycle {}".format, lambda *_: ""))


def busy(cycles, mean=20):
    return np.random.default_rng(cycles).poisson(mean, cycles).tolist()


@pytest.mark.parametrize(
    ("history", "words"),
    [
        (busy(20) + [0] * 2, "in the last 2 cycles"),
        (busy(8, 1.5) + [0] * 27, "in the last 27 cycles"),
        ([0] * 6 + busy(20), "in 6 cycles from cycle 0"),
        ([*busy(9), 0, *busy(20)], "in 1 cycle from cycle 9"),
        (busy(9) + [0] * 4 + busy(8) + [0] * 3 + busy(6), "in 3 cycles from cycle 21"),
        ([*busy(9), 90, *busy(9), 200], "sold 90 in the cycle from cycle 9"),
        ([0, 1, 0, 2, 1, 0, 1, 40], "sold 40"),
    ],
)
def test_what_is_odd_is_named(history, words):
    assert words in notes(history)


@pytest.mark.parametrize(("mean", "shape"), [(0.3, 1e6), (2, 1e6), (20, 1e6), (1, 1), (5, 2), (50, 4)])
def test_ordinary_demand_seldom_gets_a_note(mean, shape):
    random = np.random.default_rng(0)
    histories = random.poisson(random.gamma(shape, mean / shape, (300, 52)))
    assert np.mean([bool(notes(history)) for history in histories]) < 0.05


def test_the_notes_stay_short_on_a_long_route():
    assert len(notes(*[[*busy(9), 0, 0, 900, 0, 0]] * 500)) < 2000
