import datetime
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from vmi_gym import Empirical, InputError, NegativeBinomial, Poisson, Route
from vmi_gym.recent import Recent
from vmi_gym.sales import fit, read_sales, update

SAMPLES = Path(__file__).parents[2] / "samples"
SIZES = {"truck": 18, "storage": 10, "holding": 0.05, "shortage": 1, "penalty": 0.1}
EDITED = """\
# Ask the garage about the new truck.
format = 2
truck   = 20   # the big one
penalty = 0.1

[depot]
storage = 60
holding = 0.01

# B first, for the bridge.
[[customers]]
name = 'B'
storage = 7
demand = { history = [1, 1] }  # from the till
holding = 0.5
shortage = 2.0 # a contract

[[customers]]
name = "a"
# The shelf is shared.
storage = 4
holding = 0.05
shortage = 1
demand = { history = [9] }
# The end.
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(name="sales.csv", **sites):
    rows = ["Date,Site,Product,Qty"]
    for site, history in sites.items():
        for cycle, units in enumerate(history):
            day = datetime.date(2024, 1, 1) + datetime.timedelta(cycle)
            rows += [f"{day},{site},Water,{units}", f"{day},{site},Tea\xa0é,50"]
    Path(name).write_text("\n".join(rows), encoding="utf-8")
    return name


def fitted(demand="history", **options):
    options = {"where": {"Product": "Water"}} | options
    fit(read_sales("sales.csv", 1, **options), **SIZES, demand=demand).save("route.toml")


def planners(path="route.toml"):
    return [line for line in Path(path).read_text(encoding="utf-8").splitlines() if "# fit>" not in line]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_only_the_demand_changes(line_end):
    Path("route.toml").write_bytes(EDITED.replace("\n", line_end).encode())
    update("route.toml", export(A=[3, 4], B=[5, 6]), every=1, where={"Product": "Water"})
    assert planners() == EDITED.replace("[1, 1]", "[5, 6]").replace("[9]", "[3, 4]").splitlines()
    once = Path("route.toml").read_bytes()
    assert once.count(line_end.encode()) == once.count(b"\n")
    update("route.toml")
    assert Path("route.toml").read_bytes().count(b"Options:") == 1
    assert Path("route.toml").read_bytes().count(b"mean 5.50") == 1


@pytest.mark.parametrize(
    "form",
    [
        "demand = { history = [\n  9, # kept\n  8,\n] }",
        "demand.history = [9] # kept",
        "demand.pmf = [0.5, 0.5] # kept",
        "[customers.demand]\n# kept\nhistory = [9]",
        "[customers.demand]\nmean = 2 # kept\nvariance = 5",
    ],
)
def test_a_demand_in_any_of_toml_s_forms(form):
    Path("route.toml").write_text(EDITED.replace("demand = { history = [9] }", form))
    for units in (3, 4):
        update("route.toml", export(A=[units], B=[5]), every=1, where={"Product": "Water"}, demand="history")
        assert Route.load("route.toml").customers[1].demand == Empirical(history=[units])
        assert "# kept" in Path("route.toml").read_text()


@pytest.mark.parametrize("demand", ["history", "poisson", "negative-binomial", "recent"])
def test_the_options_and_the_kind_are_remembered(demand):
    export(A=[4, 4, 4], B=[2, 8, 2])
    fitted(demand, unit=2)
    export(A=[2, 30, 4, 0] * 3, B=[2, 8, 2, 6] * 3)
    anew = fit(read_sales("sales.csv", 1, where={"Product": "Water"}, unit=2), **SIZES, demand=demand)
    assert update("route.toml").route == anew.route == Route.load("route.toml")


def test_the_format_rises_only_when_it_must():
    export(A=[4, 4, 4])
    fitted(where={"Product": "Tea\xa0é"})
    assert "format = 1" in planners()
    assert update("route.toml", demand="recent").route.customers[0].demand == Recent([50] * 3, "whole")
    assert "format = 2" in planners()


def test_a_kind_that_the_planner_chose_for_one_customer_stays():
    Path("route.toml").write_text(EDITED.replace("history = [9]", "mean = 2, variance = 3"))
    route = update("route.toml", export(A=[0, 6], B=[5, 6]), every=1, where={"Product": "Water"}).route
    assert [each.demand for each in route.customers] == [Empirical(history=[5, 6]), NegativeBinomial(3, 9)]


def test_new_and_vanished_sites_get_a_note():
    export(A=[1, 2, 1], B=[3, 4, 3], Closed=[1, 1, 1])
    fitted(skip="Closed")
    old = Route.load("route.toml")
    renewed = update("route.toml", export("next.csv", A=[2], C=[7]))
    assert renewed.route.customers == (
        replace(old.customers[0], demand=Empirical(history=[2])),
        old.customers[1],
    )
    for words in (
        "not on the route: 'C'",
        "old demand stays: 'B'",
        "replaces a history of 3",
        "reached 2024-01-03",
    ):
        assert words in str(renewed)


def test_the_route_and_its_export_can_be_moved_together():
    export(A=[1])
    fitted("poisson")
    Path("moved").mkdir()
    for name in ("route.toml", "sales.csv"):
        shutil.move(name, "moved")
    export("moved/sales.csv", A=[5])
    assert update("moved/route.toml").route.customers[0].demand == Poisson(5)


def test_a_typed_option_replaces_the_remembered_one_and_an_empty_one_clears_it():
    export(A=[1])
    fitted()
    assert "from 1.0 to 51.0" in str(update("route.toml", where={}))
    assert update("route.toml").route.mean_demands.tolist() == [51]


def test_the_sample_s_record_is_read():
    shutil.copy(SAMPLES / "route-format-2-recent.toml", "route.toml")
    export(Gym=[1] * 14)
    assert update("route.toml").route.customers[0].demand == Recent([7, 7], "whole")


@pytest.mark.parametrize(
    ("old", "new", "options", "words"),
    [
        ("Options:", "", {}, "does not record how.*--every"),
        ('"format": 1', '"format": 3', {}, "upgrade vmi-gym"),
        ('"every": 1', '"evry": 1', {}, "line .*Did you mean 'every'"),
        ('"every": 1', '"every" 1', {}, "not valid JSON"),
        ('name = "', 'name = "x', {}, "no customer has the name of a site"),
        ('name = "B"', 'name = "A"', {}, "two customers are named 'A'"),
        ("", "", {"where": {"Product": "Milk"}}, "no row has 'Milk'"),
        ("", "", {"out": "sales.csv"}, "exists"),
        ("", "", {"out": "sales.csv", "overwrite": True}, "the sales file itself"),
        ("", "", {"truck": 3}, "'truck' is not known"),
    ],
)
def test_a_refusal_leaves_the_file_as_it_was(old, new, options, words):
    export(A=[1], B=[2])
    fitted()
    Path("route.toml").write_text(text := Path("route.toml").read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=words):
        update("route.toml", **options)
    assert Path("route.toml").read_text("utf-8") == text


def test_a_long_list_in_a_comment_or_at_a_vanished_site_stays_as_typed():
    long = "[1,2, 3,  4, 5, 6, 7, 8, 9, 10]"
    Path("route.toml").write_text(EDITED.replace("[9]", long).replace("from the till", f"was {long}"))
    update("route.toml", export(B=[5] * 12), every=1, where={"Product": "Water"})
    assert Path("route.toml").read_text().count(long) == 2
    assert Route.load("route.toml").customers[0].demand.history == (5,) * 12
