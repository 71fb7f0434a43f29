import numpy as np
import pytest
from scipy import stats

from vmi_gym import Customer, Empirical, InputError, NegativeBinomial, Poisson, Route
from vmi_gym.engine.dynamics import Dynamics


def nbinom(mean, variance):
    return stats.nbinom(mean**2 / (variance - mean), mean / variance)


PAIRS = [
    (Poisson(0.01), stats.poisson(0.01)),
    (Poisson(2), stats.poisson(2)),
    (Poisson(900), stats.poisson(900)),
    (NegativeBinomial(2, 5), nbinom(2, 5)),
    (NegativeBinomial(0.3, 9), nbinom(0.3, 9)),
    (NegativeBinomial(400, 3000), nbinom(400, 3000)),
    (Empirical(pmf=[0.2, 0, 0.5, 0.3, 0]), stats.rv_discrete(values=([0, 2, 3], [0.2, 0.5, 0.3]))),
    (Empirical(history=[7, 1, 1, 4]), stats.rv_discrete(values=([1, 4, 7], [0.5, 0.25, 0.25]))),
]
each_pair = pytest.mark.parametrize(("demand", "known"), PAIRS, ids=[repr(demand) for demand, _ in PAIRS])


@each_pair
def test_moments_and_probabilities_are_scipys(demand, known):
    probabilities = demand.probabilities()
    units = np.arange(len(probabilities) + 5)
    assert (demand.mean, demand.variance) == pytest.approx((known.mean(), known.var()))
    assert probabilities == pytest.approx(known.pmf(units[:-5]), abs=1e-12)
    assert probabilities.sum() == pytest.approx(1, abs=1e-14)
    assert demand.exceeds(units) == pytest.approx(known.sf(units), abs=1e-12)


@each_pair
def test_expected_sales(demand, known):
    units = np.arange(5000)
    chances = known.pmf(units)
    assert demand.expected_sales(9) == pytest.approx([np.minimum(units, y) @ chances for y in range(10)])


@each_pair
def test_the_environment_draws_this_distribution(demand, known):
    storage, copies = 10_000, 2000
    dynamics = Dynamics(Route(0, 0, [Customer(storage, demand, 1, 1, initial=storage)]), copies)
    outcome, drawn = dynamics.new_outcome(), []
    for _ in range(20):
        dynamics.reset(slice(None))
        dynamics.step(np.zeros(copies, np.int64), outcome)
        drawn.append(storage - outcome.obs[:, 2])
    counts = np.bincount(np.concatenate(drawn))
    units = np.arange(len(counts))
    assert not counts[known.pmf(units) == 0].any()
    # Kolmogorov's statistic passes 1.95 in one sample of a thousand.
    assert np.abs(np.cumsum(counts) / counts.sum() - known.cdf(units)).max() < 1.95 / np.sqrt(counts.sum())


@pytest.mark.parametrize("demand", [Poisson(3), NegativeBinomial(3, 8)])
def test_shares_add_up_to_the_whole(demand):
    whole = np.convolve(demand.share(0.3).probabilities(), demand.share(0.7).probabilities())
    assert whole[:20] == pytest.approx(demand.probabilities()[:20], abs=1e-13)
    assert demand.share(0).probabilities().tolist() == [1]


@pytest.mark.parametrize("excess", [1e-9, 1e-15])
def test_a_negative_binomial_with_little_excess_is_poisson(excess):
    units = np.arange(20)
    assert NegativeBinomial(2, 2 + excess).exceeds(units) == pytest.approx(
        stats.poisson.sf(units, 2), abs=1e-8
    )


def test_arrays_and_lists_make_equal_demands():
    assert Empirical(history=np.array([1.0, 2.0])) == Empirical(history=[1, 2])
    assert hash(Empirical(pmf=np.array([0.5, 0.5], np.float32))) == hash(Empirical(pmf=(0.5, 0.5)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Poisson(-1), "mean is -1, which is negative"),
        (lambda: Poisson(1e5), "over the limit: give 10,000 or less"),
        (lambda: NegativeBinomial(2, 2), "use Poisson"),
        (lambda: NegativeBinomial(0, 1), "mean is 0"),
        (lambda: NegativeBinomial(2, 1e6), "coarser unit"),
        (lambda: Empirical(), "exactly one"),
        (lambda: Empirical(pmf=[1], history=[1]), "exactly one"),
        (lambda: Empirical([3, 4, 5]), "pmf sums to 12.*history"),
        (lambda: Empirical(pmf={0: 1}), "not a list"),
        (lambda: Empirical(history={1, 2}), "not a list"),
        (lambda: Empirical(history=np.array(3)), "not a list"),
        (lambda: Empirical(history=[]), "history is empty"),
        (lambda: Empirical(history=[1]).share(0.5), "does not split"),
    ],
)
def test_wrong_demand_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
