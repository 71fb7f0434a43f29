import numpy as np
import pytest
from scipy import optimize, stats

from vmi_gym import InputError, NegativeBinomial, Poisson
from vmi_gym.sales import fit
from vmi_gym.sales.censored import censored_moments

SIZES = {"truck": 50, "storage": 50, "holding": 0.05, "shortage": 1, "penalty": 0}


@pytest.mark.parametrize(
    "known", [stats.poisson(3), stats.poisson(200), stats.nbinom(3, 0.25), stats.nbinom(1, 0.2)]
)
def test_the_mean_is_recovered_where_a_third_of_the_cycles_end_empty(sales_of, known):
    demand = known.rvs((8000, 4), random_state=np.random.default_rng(0))
    shelf = int(known.ppf(2 / 3)) + 1
    sales = sales_of(np.minimum(demand, shelf), demand >= shelf)
    assert 0.15 < sales.empty.mean() < 0.4
    fitted = fit(sales, **SIZES)
    assert fitted.route.mean_demands.mean() == pytest.approx(known.mean(), rel=0.03)
    assert "understate" not in str(fitted)


def test_it_is_the_maximum_of_scipy_s_likelihood():
    random = np.random.default_rng(1)
    demand, shelves = random.negative_binomial(2, 0.2, 80), random.integers(4, 16, 80)
    sales, empty = np.minimum(demand, shelves), demand >= shelves

    def loss(logs):
        mean, excess = np.exp(logs)
        known = stats.nbinom(mean**2 / excess, mean / (mean + excess))
        return -np.where(empty, known.logsf(sales - 1), known.logpmf(sales)).sum()

    mean, excess = np.exp(optimize.minimize(loss, [2, 2], method="Nelder-Mead").x)
    assert censored_moments(sales, empty, False) == pytest.approx((mean, mean + excess), rel=1e-3)


@pytest.mark.parametrize(
    ("sold", "empty"),
    [([6] * 9, [1] * 9), ([0, 5, 0, 5, 0, 5, 5], [0, 1, 0, 1, 0, 1, 1]), ([0, 0, 3], [1, 1, 1])],
)
def test_a_shelf_that_was_nearly_always_empty_gets_no_wild_value(sales_of, sold, empty):
    fitted = fit(sales_of(np.array(sold)[:, None], np.array(empty, bool)[:, None]), **SIZES)
    assert np.mean(sold) <= fitted.route.mean_demands[0] <= 2 * max(sold)
    assert "little more than a guess" in str(fitted)


def test_the_kinds_that_can_use_the_stock(sales_of):
    sold = np.array([[0], [9], [1], [0], [9], [2], [7], [0]])
    sales = sales_of(sold, sold == 9)
    assert isinstance(fit(sales, **SIZES).route.customers[0].demand, NegativeBinomial)
    assert isinstance(fit(sales, **SIZES, demand="poisson").route.customers[0].demand, Poisson)
    with pytest.raises(InputError, match="--demand negative-binomial or poisson"):
        fit(sales, **SIZES, demand="recent")


def test_a_cycle_ends_with_its_last_stock_in_any_order_of_the_rows(read):
    entries = ["1,A,x,2,0", "2,A,x,1,5", "3,A,x,1,4", "4,A,x,3,1", "4,A,x,1,0", "5,A,x,1,", "6,A,y,1,0"]
    for rows in (entries, entries[::-1]):
        lines = ["Date,Site,Product,Sold,Left", *(f"2024-01-0{row}" for row in rows)]
        sales = read(lines, 2, stock="left", where={"Product": "x"})
        assert (sales.histories, sales.empty[:, 0].tolist()) == ({"A": [3, 5, 1]}, [False, True, False])
        for words in (
            "1 of the sites' 3 cycles",
            "No stock is given in 1 cycle",
            "was filled before the end",
        ):
            assert words in " ".join(sales.notes)
