import pytest


def test_check_default(cli):
    result = cli("check", "default", "--json").json
    claims = {claim["name"]: claim for claim in result["claims"]}
    assert [name for name, claim in claims.items() if not claim["holds"]] == ["Proposition 3", "Property 4b"]
    assert claims["Property 4b"]["counterexample"]["second"]["levels"] == [5, 2, 4, 6]
    assert claims["Property 4b"]["share"] == claims["Property 4b"]["broken"] / result["states"]
    assert claims["Proposition 1"]["counterexample"] is None


def test_other_objectives_and_customers_that_differ(cli):
    ran = cli("check", "mixed", "--cycles", 2)
    assert "1,800 states" in ran.out
    assert "cycles left" in ran.out
    assert "identical customers only" in ran.out
    assert cli("check", "mixed", "--discount", 0.9, "--json").json["claims"][0]["visits"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--information", "updated"), "pmf"),
        (("--cycles", 2, "--discount", 0.9), "give one of the two"),
        (("--tie", "nan"), "tie is NaN"),
    ],
)
def test_refusals(cli, options, message):
    ran = cli("check", "mixed", *options)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


def test_a_depot_is_refused_and_cases_are_named(cli):
    assert "has a depot" in cli("check", "depot").err
    assert cli("check", "default", "--cases", 2, "--json").json["states"] == 5 * 4 * 4**4
