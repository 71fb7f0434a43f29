import pytest

READING = ["--every", 7, "--where", "Product=Water"]
POLICIES = ["--policy", "base-stock", "--policy", "fill-up", "--judged", 10]


def test_the_route_s_histories_and_the_sales_file_give_the_same_rows(cli):
    sizes = ["--truck", 18, "--storage", 10, "--holding", 0.05, "--shortage", 1, "--penalty", 0.1]
    assert cli("fit", "sample", *READING, *sizes, "--out", "route.toml").code == 0
    own = cli("replay", "route.toml", *POLICIES, "--json").json
    assert (
        own["rows"]
        == cli("replay", "route.toml", *POLICIES, "--sales", "sample", *READING, "--json").json["rows"]
    )
    assert (own["fitted"], own["judged"], len(own["rows"])) == (41, 10, 2)
    row = own["rows"][0]
    assert row["cost"] == pytest.approx(row["holding"] + row["shortage"] + row["penalty"])
    assert f"{row['cost']:.3f}" in cli("replay", "route.toml", *POLICIES).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["default"], "--sales"),
        (["depot"], "has a depot"),
        (["water", *READING], "no file"),
        (["water", "--sales", "sample"], "--every"),
    ],
)
def test_refusals(cli, arguments, words):
    ran = cli("replay", *arguments)
    assert ran.code == 2
    assert words in ran.err


def test_a_refit_with_the_options_that_the_route_remembers(cli):
    sizes = ["--truck", 18, "--storage", 10, "--holding", 0.05, "--shortage", 1, "--penalty", 0.1]
    cli("fit", "sample", *READING, *sizes, "--out", "route.toml")
    arguments = ["replay", "route.toml", *POLICIES, "--refit", "--demand", "recent"]
    rows = cli(*arguments, "--json").json["rows"]
    assert rows == cli(*arguments, "--sales", "sample", "--json").json["rows"]
    row = next(row for row in rows if row["policy"] == "fill-up")
    out = cli(*arguments).out
    assert f"{row['difference']:+.2f} ± {row['interval'][1] - row['difference']:.2f}" in out
    assert f"{row['predicted']:.2f}" in out
    assert cli(*arguments, "--cases", 2, "--json").json["cases"] == 2


def test_the_whole_replay_is_announced_once(cli, monkeypatch):
    monkeypatch.setattr("vmi_cli.terminal.NOTICEABLE_SECONDS", 0)
    said = cli("replay", "water", "--policy", "optimal", "--judged", 2, "--refit").err
    assert said.count("will take about") == 1 and "Replaying 2 cycles will take about" in said
