import pytest

from explicit import Table
from reference import FIGURE_15, REFERENCE
from vmi_baselines.paper.studies import identical_routes, paper_studies
from vmi_gym import Customer, InputError, Poisson, Route

DEFAULT = REFERENCE["default"]
STUDIES = paper_studies()


def test_the_studies_pass_through_the_reference_values():
    def over(name):
        return DEFAULT[name] / DEFAULT["optimal"] - 1

    assert STUDIES["2"].only(1).values[0] == pytest.approx(DEFAULT["fill_rates"], abs=1e-6)
    for figure, line, expected in (
        ("8", 4, -over("updated_information")),
        ("9", 0.25, -over("updated_information")),
        ("10", 4, -over("complete_information")),
        ("14", 4, over("base-stock")),
        ("pickups-cost", 4, -over("with_pickups")),
    ):
        assert STUDIES[figure].at(line, 1) == pytest.approx(expected, abs=1e-7)
    for name in ("heuristic-1", "heuristic-2"):
        assert STUDIES["15"].at(name, 0.5) == pytest.approx(
            FIGURE_15[name] / FIGURE_15["optimal"] - 1, abs=1e-7
        )


def test_fill_rates_depend_on_shortage_cost_and_penalty_through_their_sum():
    """In the long run each lost sale is also a unit brought back to the depot."""
    assert STUDIES["5"].only(x=[0, 1]).values == pytest.approx(STUDIES["6"].only(x=[3, 4]).values, abs=1e-6)


def test_rising_costs_against_the_linear_programme():
    """With storage 1 and stock to spare, a customer is either always filled or never."""
    small = paper_studies(storage=1)
    route = Route(6, 1, [Customer(1, Poisson(2), 1 + 8 * stop, 1) for stop in range(4)])
    fill_rates = [small["4"].at(8, stop) for stop in range(4)]
    assert fill_rates[0] > 0.4 > fill_rates[3]
    sales = [2 * rate for rate in fill_rates]
    held = [
        customer.holding * (round(sold) - sold) for customer, sold in zip(route.customers, sales, strict=True)
    ]
    assert sum(held) + (8 - sum(sales)) + (6 - sum(sales)) == pytest.approx(Table(route).average_optimum())


def test_the_identical_routes_include_default():
    routes = identical_routes()
    assert len(set(routes.values())) == 60
    assert routes["γ = 1, p = 4, μ = 0.25"] == Route.load("default")


@pytest.mark.parametrize("storage", [0, 13, 2.5])
def test_storage_is_checked(storage):
    with pytest.raises(InputError, match=f"storage is {storage}"):
        paper_studies(storage)
