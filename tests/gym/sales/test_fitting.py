import csv
import io
import subprocess
import sys

import numpy as np
import pytest

from vmi_gym import InputError, NegativeBinomial, Poisson, Route
from vmi_gym.sales import fit, read_sales
from vmi_gym.sales.estimation import fit_demand, fits_poorly

SIZES = {"truck": 18, "storage": 10, "holding": 0.05, "shortage": 1, "penalty": 0.1}


@pytest.fixture(scope="module")
def sample():
    return read_sales("sample", 7, where={"Product": "Water"})


def test_importing_the_environment_does_not_import_the_readers():
    check = (
        "import sys, vmi_gym; sys.exit(bool({'vmi_gym.sales', 'babel', 'python_calamine'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.parametrize("demand", ["history", "poisson", "negative-binomial"])
def test_a_saved_fit_loads_as_the_same_route_with_the_mean_of_the_sales(sample, tmp_path, demand):
    fitted = fit(sample, **SIZES, demand=demand)
    fitted.save(tmp_path / "route.toml")
    assert Route.load(tmp_path / "route.toml") == fitted.route
    assert fitted.route.mean_demands == pytest.approx(
        [np.mean(each) for each in sample.histories.values()], 1e-5
    )
    text = (tmp_path / "route.toml").read_text()
    assert "# Sales understate demand" in text
    assert "put them in visiting order" in text


def test_a_file_is_replaced_only_when_asked(sample, tmp_path):
    path = tmp_path / "route.toml"
    path.write_text("my edits")
    with pytest.raises(InputError, match="exists"):
        fit(sample, **SIZES).save(path)
    assert path.read_text() == "my edits"
    fit(sample, **SIZES).save(path, overwrite=True)
    assert Route.load(path).stops == 4


def test_names_stay_text_in_the_route_file(read, tmp_path):
    names = ["=1+1", "<b>", "[red]", "$x^$", 'a"b', "a\\b", "# c", "'''"]
    csv.writer(text := io.StringIO()).writerows([["Date", *names], ["2024-01-01", *[1] * len(names)]])
    fit(read(text.getvalue()), **SIZES).save(tmp_path / "route.toml")
    assert Route.load(tmp_path / "route.toml").names == tuple(sorted(names))


def test_a_negative_binomial_keeps_both_moments_or_gives_way_to_poisson(read):
    assert fit_demand([0, 0, 6, 6], "negative-binomial") == NegativeBinomial(3, 9)
    fitted = fit(read(["Date,A", "2024-01-01,2", "2024-01-02,4"]), **SIZES, demand="negative-binomial")
    assert fitted.route.customers[0].demand == Poisson(3)
    assert "Poisson demand is used" in str(fitted)


@pytest.mark.parametrize(
    ("draw", "kind", "poor"),
    [
        (lambda random: random.poisson(5, 52), "poisson", False),
        (lambda random: random.poisson(0.3, 52), "poisson", False),
        (lambda random: random.poisson(300, 52), "poisson", False),
        (lambda random: random.negative_binomial(3, 0.3, 52), "negative-binomial", False),
        (lambda random: random.negative_binomial(10, 0.05, 52), "negative-binomial", False),
        (lambda random: random.negative_binomial(3, 0.3, 52), "poisson", True),
        (lambda random: random.binomial(10, 0.8, 52), "poisson", True),
        (lambda random: random.poisson(30, 52) * random.integers(2, size=52), "negative-binomial", True),
    ],
)
def test_a_poor_fit_is_told_from_a_good_one(draw, kind, poor):
    random = np.random.default_rng(0)
    histories = [draw(random).tolist() for _ in range(200)]
    right = [fits_poorly(history, fit_demand(history, kind)) == poor for history in histories]
    assert np.mean(right) >= 0.95


def test_the_notes_name_the_sites_that_fit_poorly_or_outsell_their_storage(sample):
    assert "poor fit" not in str(fit(sample, **SIZES))
    assert "negative-binomial: 'Gym', 'Station'" in str(fit(sample, **SIZES, demand="poisson"))
    assert "--storage and --unit: 'Station'." in str(fit(sample, **SIZES | {"storage": 5}))


@pytest.mark.parametrize("wrong", [{"storage": -1}, {"truck": 2.5}, {"demand": "normal"}])
def test_a_bad_argument_is_named(sample, wrong):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))} is"):
        fit(sample, **SIZES | wrong)
