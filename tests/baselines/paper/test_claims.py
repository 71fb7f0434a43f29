from dataclasses import replace

import pytest

from vmi_baselines.paper import claims as rules
from vmi_baselines.paper.studies import COST_RATIOS, RATIOS, Study


def study(*lines):
    """Made-up values: a line for each of the first cost ratios, at the four capacity ratios."""
    axis = replace(COST_RATIOS, values=COST_RATIOS.values[: len(lines)])
    rows = dict(zip(axis.values, lines, strict=True))
    return Study("0", "", "", axis, RATIOS, "gap", lambda line, x: rows[line][RATIOS.values.index(x)])


@pytest.mark.parametrize(
    ("line", "holds"),
    [
        ([1, 2, 3, 4], True),
        ([1, 2, 2 - 1e-9, 4], True),
        ([1, 2, 2 - 1e-5, 4], False),
        ([1, 1, 1, 1], False),
        ([4, 3, 2, 1], False),
    ],
)
def test_a_trend_must_move_and_never_turn_back(line, holds):
    assert rules.rises(study(line), RATIOS)[1] == holds
    assert rules.falls(study([-value for value in line]), RATIOS)[1] == holds


def test_a_trend_across_lines_names_its_worst_step():
    assert rules.rises(study([0.1, 0.2, 0.3, 0.4], [0.2, 0.2, 0.25, 0.39]), COST_RATIOS) == (
        "It rises at 1 of 4 steps, stays level at 1 and falls at 2. The worst, at γ = 1, is from 30.00% "
        "(μ = 0.25) to 25.00% (μ = 1). From end to end it rises on 1 of 4 lines",
        False,
        pytest.approx(0.05),
    )


@pytest.mark.parametrize(("most", "holds"), [(0.099, False), (0.101, True), (0.299, True), (0.301, False)])
def test_up_to(most, holds):
    assert rules.up_to([study([0, 0, 0, 0]), study([0, most, 0, 0])], 0.2)[1] == holds


def test_limits_and_quoted_figures():
    made = study([0.01, 0.02, 0.05, 0.03])
    assert rules.at_most(made, 0.05)[:2] == ("The greatest is 5.00% (μ = 0.25, γ = 1)", True)
    assert not rules.at_most(made, 0.049)[1]
    assert [rules.mostly_within(made, limit)[1] for limit in (0.02, 0.03)] == [False, True]
    assert [rules.quoted_as(value, 10)[1] for value in (8.9, 9.1, 10.9, 11.1)] == [False, True, True, False]
    assert [rules.alike(study([0.5, 0.51, top, 0.5]))[1] for top in (0.519, 0.521)] == [True, False]


@pytest.mark.parametrize(
    ("line", "least", "greatest"),
    [
        ([1, 3, 3, 2], True, True),
        ([4, 3, 2, 1], True, False),
        ([2, 1, 4, 2], False, True),
        ([0, 0, 0, 0], True, False),
    ],
)
def test_where_a_line_is_least_and_greatest(line, least, greatest):
    made = study([0, 1, 1, 0], line)
    assert (rules.least_at_an_end(made)[1], rules.greatest_between(made)[1]) == (least, greatest)


@pytest.mark.parametrize(
    ("verdict", "excess"),
    [
        (rules.at_most(study([0.01, 0.02, 0.07, 0.03]), 0.05), 0.02),
        (rules.mostly_within(study([0.01, 0.09, 0.07, 0.03]), 0.05), 0.02),
        (rules.up_to([study([0, 0, 0.04, 0])], 0.2), 0.06),
        (rules.up_to([study([0, 0, 0.37, 0])], 0.2), 0.07),
        (rules.quoted_as(0.5, 1), 0.4),
        (rules.alike(study([0.5, 0.51, 0.55, 0.5])), 0.03),
        (rules.falls(study([0.4, 0.1, 0.3, 0.35]), RATIOS), 0.2),
        (rules.least_at_an_end(study([0.2, 0.1, 0.4, 0.5])), 0.1),
        (rules.greatest_between(study([0.2, 0.1, 0.4, 0.7])), 0.3),
    ],
)
def test_a_failure_says_how_far_its_worst_value_must_move(verdict, excess):
    assert not verdict.holds
    assert verdict.excess == pytest.approx(excess)
