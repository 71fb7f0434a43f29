from pathlib import Path

import pytest

from vmi_gym import Route
from vmi_gym.recent import Recent

SIZES = ["--truck", 18, "--storage", 10, "--holding", 0.05, "--shortage", 1, "--penalty", 0.1]
FIT = ["--every", 1, "--out", "route.toml", *SIZES]


@pytest.fixture
def sales(cli):
    Path("sales.csv").write_text(
        "Date,Site,Kind,Qty\n2024-01-01,[red]=1+1,a=b,1\n2024-01-02,[red]=1+1,c,3\n2024-01-02,[red]=1+1,d,9\n"
    )
    return "sales.csv"


def test_the_json_describes_the_route_that_was_written(cli, sales):
    ran = cli("fit", sales, *FIT, "--where", "kind=a=b", "--where", "kind=c", "--json")
    assert ran.json["customers"] == [
        {"name": "[red]=1+1", "mean": 2, "variance": 1, "most": 3, "cycles": 2, "dropped": 0}
    ]
    assert Route.load("route.toml").customers[0].demand.history == (1, 3)
    assert "understate" in ran.err


def test_a_name_is_printed_as_typed(cli, sales):
    assert "[red]=1+1" in cli("fit", sales, *FIT).out


def test_nothing_is_overwritten_unasked_and_never_the_sales(cli, sales):
    Path("route.toml").write_text("my edits")
    ran = cli("fit", sales, *FIT)
    assert (ran.code, Path("route.toml").read_text()) == (2, "my edits")
    assert "--overwrite" in ran.err
    assert cli("fit", sales, *FIT, "--overwrite").code == 0
    assert Route.load("route.toml").truck == 18
    assert "the sales file itself" in cli("fit", sales, *FIT, "--overwrite", "--out", sales).err


def test_bad_input_names_the_file_and_the_line_and_writes_nothing(cli, sales):
    Path(sales).write_text("Date,A\n2024-01-01,1\n2024-01-02,many\n")
    ran = cli("fit", sales, *FIT, "--json")
    assert (ran.code, ran.out, Path("route.toml").exists()) == (2, "", False)
    assert "sales.csv: line 3: A is 'many'" in ran.err
    assert "COL=VALUE" in cli("fit", sales, *FIT, "--where", "Water").err


def test_the_weekly_routine_needs_no_option_twice(cli, sales):
    assert cli("fit", sales, *FIT, "--where", "Kind=c", "--unit", 3, "--demand", "recent").code == 0
    Path(sales).write_text(Path(sales).read_text() + "2024-01-03,[red]=1+1,c,6\n")
    ran = cli("fit", "--update", "route.toml")
    assert "Expected" in ran.out
    assert Route.load("route.toml").customers[0].demand == Recent([0, 1, 2], "whole")
    assert (
        cli("fit", sales, "--update", "route.toml", "--unit", 1, "--json").json["customers"][0]["most"] == 6
    )


def test_several_files_and_a_start(cli, sales):
    Path("next.csv").write_text("Date,Site,Qty\n2024-01-02,[red]=1+1,12\n2024-01-04,[red]=1+1,5\n")
    assert cli("fit", sales, "next.csv", *FIT, "--every", 2, "--start", "2024-01-04").code == 0
    assert Route.load("route.toml").customers[0].demand.history == (12,)
    assert cli("fit", "--update", "route.toml", "--json").json["start"] == "2024-01-02"


def test_the_stock_makes_a_distribution_the_default(cli):
    Path("sales.csv").write_text("Month,Site,Sold,Left\n2024-01,A,4,0\n2024-02,A,2,2\n2024-03,A,3,1\n")
    arguments = ["fit", "sales.csv", *FIT, "--every", "month", "--stock", "Left"]
    assert "negative-binomial or poisson" in cli(*arguments, "--demand", "history").err
    (row,) = cli(*arguments, "--json").json["customers"]
    assert (row["mean"], row["empty"]) == (3, 1)
    assert row["expected"] == Route.load("route.toml").mean_demands[0] > 3.3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ["sales.csv", "--every", 1, "--truck", 3],
            "needs --out, --storage, --holding, --shortage, --penalty",
        ),
        (["--update", "route.toml", "--truck", 3], "leave out --truck"),
        (["--update", "absent.toml"], "cannot be read"),
        (["sales.csv", *FIT, "--every", "weekly"], "a number of days, or week"),
        (["absent.csv", *FIT, "--storage", -1], "storage is -1"),
    ],
)
def test_refusals(cli, sales, arguments, words):
    ran = cli("fit", *arguments)
    assert ran.code == 2
    assert words in ran.err
