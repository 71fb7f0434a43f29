"""The paper's claims, each with the rule that decides it from the studies' data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.paper.findings import Finding
from vmi_baselines.paper.studies import COST_RATIOS, PENALTIES, RATIOS, STOPS, Axis, Study

_NEAR = 0.01
_ALIKE = 0.02
# A smaller change is within the solver's and the scorer's error.
_FLAT = 1e-7

RULES = (
    ("Near optimal, marginal", f"Within {_NEAR:.0%}"),
    (
        "Alike, no help",
        f"Fill rates within {100 * _ALIKE:g} points of each other, or a change of no more than that",
    ),
    ("At most X", "No value is over X"),
    ("Most", "Over half of the values"),
    ("Least at an end", "On every line, no inner point is below both ends"),
    ("Greatest between", "On every line, an inner point is above both ends"),
    ("Up to X", "The greatest value is between X / 2 and 1.5 X"),
    ("A quoted figure", "Ours is within a tenth of it"),
    ("Any trend", "No step of the grid goes the other way on any line, and at least one step moves"),
)


@dataclass(frozen=True)
class Claim:
    """What the `paper` says at `figure`, what we `measured`, and whether the claim `holds`.

    A claim about a figure `fails_by` the percentage points that its worst value would have to move. A
    proposition fails by the percentage of the states that break it, on its worst route.
    """

    figure: str
    paper: str
    measured: str
    holds: bool
    fails_by: float | None
    unit: str

    @property
    def margin(self) -> str:
        """By how much the claim fails, in words, to two digits. It is empty if the claim holds."""
        if self.fails_by is None:
            return ""
        if self.fails_by <= 100 * _FLAT:
            return "a tie"
        digits = max(1 - math.floor(math.log10(self.fails_by)), 0)
        return f"{self.fails_by:.{digits}f}" + " " * self.unit[0].isalpha() + self.unit

    def to_dict(self) -> dict[str, Any]:
        """Return the claim as plain values, keyed as in `vmi-gym paper --json`."""
        return asdict(self)


class Verdict(NamedTuple):
    """What was measured in words, whether the claim holds, and how far the worst value is past its rule."""

    measured: str
    holds: Any
    excess: float


# The figure, the claim and its verdict.
_Judged = Iterator[tuple[str, str, Verdict]]


def _percent(value: float, digits: int = 2) -> str:
    return f"{round(100 * value, digits) + 0.0:.{digits}f}%"


def _greatest(study: Study) -> tuple[float, str]:
    """The greatest value, and the words for it."""
    line, point = np.unravel_index(study.values.argmax(), study.values.shape)
    most = float(study.values[line, point])
    return most, f"The greatest is {_percent(most)} ({study.lines.at(line)}, {study.x.at(point)})"


def at_most(study: Study, limit: float) -> Verdict:
    most, text = _greatest(study)
    return Verdict(text, most <= limit + _FLAT, most - limit)


def mostly_within(study: Study, limit: float) -> Verdict:
    within, count = (study.values <= limit + _FLAT).sum(), study.values.size
    middle = np.sort(study.values, axis=None)[count // 2]
    return Verdict(f"{within} of {count} are. {_greatest(study)[1]}", within > count / 2, middle - limit)


def up_to(studies: Sequence[Study], quoted: float) -> Verdict:
    most, text = max(map(_greatest, studies))
    return Verdict(text, quoted / 2 <= most <= 1.5 * quoted, abs(most - quoted) - quoted / 2)


def quoted_as(value: float, quoted: float) -> Verdict:
    excess = abs(value - quoted) - quoted / 10
    return Verdict(f"It is {_percent(value)}", excess <= 0, excess)


def alike(study: Study) -> Verdict:
    low, high = study.values.min(), study.values.max()
    return Verdict(
        f"They run from {_percent(low)} to {_percent(high)}", high - low <= _ALIKE, high - low - _ALIKE
    )


def rises(study: Study, along: Axis) -> Verdict:
    return _trend(study, along, 1, "rises", "falls")


def falls(study: Study, along: Axis) -> Verdict:
    return _trend(study, along, -1, "falls", "rises")


def _trend(study: Study, along: Axis, sign: int, way: str, other_way: str) -> Verdict:
    """`along` stands for whichever of the study's two axes has its name."""
    values, across = study.values, study.lines
    if along.name == study.x.name:
        along = study.x
    else:
        values, along, across = values.T, study.lines, study.x
    steps = sign * np.diff(values)
    right, wrong = (steps > _FLAT).sum(), (steps < -_FLAT).sum()
    text = f"It {way} at {right} of {steps.size} steps"
    if level := steps.size - right - wrong:
        text += f", stays level at {level}"
    if wrong:
        line, point = np.unravel_index(steps.argmin(), steps.shape)
        before, after = values[line, point : point + 2]
        digits = max(2, math.ceil(-math.log10(100 * abs(after - before))))
        text += (
            f" and {other_way} at {wrong}. The worst, at {across.at(line)}, is from "
            f"{_percent(before, digits)} ({along.at(point)}) to {_percent(after, digits)} "
            f"({along.at(point + 1)}). From end to end it "
        )
        if len(values) == 1:
            text += f"goes from {_percent(values[0, 0])} to {_percent(values[0, -1])}"
        else:
            text += f"{way} on {(steps.sum(axis=1) > _FLAT).sum()} of {len(steps)} lines"
    return Verdict(text, right > 0 and wrong == 0, -steps.min())


def least_at_an_end(study: Study) -> Verdict:
    values = study.values
    excess = values[:, [0, -1]].min(axis=1) - values[:, 1:-1].min(axis=1)
    return _on_each_line(study, excess <= _FLAT, excess)


def greatest_between(study: Study) -> Verdict:
    values = study.values
    excess = values[:, [0, -1]].max(axis=1) - values[:, 1:-1].max(axis=1)
    return _on_each_line(study, excess < -_FLAT, excess)


def _on_each_line(study: Study, true: NDArray[np.bool_], excess: NDArray[np.float64]) -> Verdict:
    text = f"True on {true.sum()} of {len(true)} lines"
    for line in np.flatnonzero(~true):
        text += f". At {study.lines.at(line)} it runs {', '.join(map(_percent, study.values[line]))}"
    return Verdict(text, true.all(), excess.max())


def _fill_rate_claims(studies: Mapping[str, Study]) -> _Judged:
    for ratio in (0.75, 1):
        yield (
            "2",
            f"At γ = {ratio}, later stops have lower fill rates",
            falls(studies["2"].only(ratio), STOPS),
        )
    for ratio in (0.5, 1.25):
        yield "2", f"At γ = {ratio}, all stops' fill rates are alike", alike(studies["2"].only(ratio))
    yield "3", "The fill rate rises with a stop's shortage cost", rises(studies["3"], STOPS)
    yield "4", "The fill rate falls as a stop's holding cost rises", falls(studies["4"], STOPS)
    figures = dict(zip(COST_RATIOS.values, "567", strict=True))
    for figure in figures.values():
        yield figure, "Each stop's fill rate rises with the penalty", rises(studies[figure], PENALTIES)

    def route_fill_rate(cost_ratio: float, penalty: float) -> float:
        # The customers' mean demands are equal, so a plain mean will do.
        return studies[figures[cost_ratio]].only(x=[penalty]).values.mean()

    overall = replace(studies["5"], lines=COST_RATIOS, at=route_fill_rate)
    yield "5, 6, 7", "The route's fill rate rises with the penalty", rises(overall, PENALTIES)
    yield "5, 6, 7", "The route's fill rate falls as μ rises", falls(overall, COST_RATIOS)
    gains = overall.values[:, -1] - overall.values[:, 0]
    listed = ", ".join(f"{100 * gain:.2f} points at {COST_RATIOS.at(k)}" for k, gain in enumerate(gains))
    measured = f"From the least penalty to the greatest, the route's fill rate gains {listed}"
    excess = gains[0] - gains[1:].min()
    yield "5, 6, 7", "The penalty matters least at low μ", Verdict(measured, excess < -_FLAT, excess)


def _information_claims(studies: Mapping[str, Study]) -> _Judged:
    for kind, limit, by_penalty, by_costs in (("Updated", 0.05, "8", "9"), ("Complete", 0.04, "10", "11")):
        for figure in (by_penalty, by_costs):
            study = studies[figure]
            yield figure, f"{kind} information saves at most {limit:.0%}", at_most(study, limit)
            yield figure, "The saving is least at γ = 0.5 or 1.25", least_at_an_end(study)
            yield figure, "The saving is greatest at γ = 0.75 or 1", greatest_between(study)
            if figure == by_penalty:
                yield figure, "The saving rises with the penalty", rises(study, PENALTIES)
            else:
                yield figure, "The saving falls as μ rises", falls(study, COST_RATIOS)


def _heuristic_claims(studies: Mapping[str, Study]) -> _Judged:
    single = studies["12"]
    yield "12", "Planning one cycle at a time costs up to 35% more", up_to([single], 0.35)
    yield "12", "Without a penalty it is near optimal", at_most(single.only(x=[0]), _NEAR)

    by_costs, by_penalty = studies["13"], studies["14"]
    # One paragraph of the paper says both.
    yield "13", "Base stock does worse as μ rises", rises(by_costs, COST_RATIOS)
    yield "13", "Base stock does better as μ rises (it says both)", falls(by_costs, COST_RATIOS)
    yield "13", "Base stock does better as γ rises", falls(by_costs, RATIOS)
    yield "14", "Base stock does worse as the penalty rises", rises(by_penalty, PENALTIES)
    yield "14", "Base stock does better as γ rises", falls(by_penalty, RATIOS)
    yield "13, 14", "Base stock costs up to 27% more", up_to([by_costs, by_penalty], 0.27)

    both = studies["15"]
    for policy, quoted, gaps in zip(both.lines.values, (0.072, 0.06), both.values, strict=True):
        yield "15", f"At γ = 0.5, {policy} has a gap of {100 * quoted:g}%", quoted_as(gaps[0], quoted)
    ample = both.only(x=[ratio for ratio in both.x.values if ratio >= 1])
    yield "15", "From γ = 1 on, both are near optimal", at_most(ample, _NEAR)
    tight = both.only(x=[ratio for ratio in both.x.values if ratio < 1])
    yield "15", "Below γ = 1, heuristic-2 has the smaller gap", falls(tight, both.lines)
    yield "15", "Most gaps are within 8%", mostly_within(both, 0.08)


def _pickup_claims(studies: Mapping[str, Study]) -> _Judged:
    for figure, words, limit in (
        ("pickups-cost", "What pickups save is marginal", _NEAR),
        ("pickups-fairness", "Pickups are no help in evening out the fill rates", _ALIKE),
    ):
        yield figure, words, at_most(studies[figure], limit)


def figure_claims(studies: Mapping[str, Study]) -> list[Claim]:
    groups = _fill_rate_claims, _information_claims, _heuristic_claims, _pickup_claims
    return [
        Claim(
            figure, words, measured, bool(holds), None if holds else 100 * max(float(excess), 0.0), "points"
        )
        for group in groups
        for figure, words, (measured, holds, excess) in group(studies)
    ]


def structure_claims(findings: Mapping[str, Sequence[Finding]]) -> list[Claim]:
    """A claim for each proposition, from what `check_propositions` finds on each of some named routes."""
    claims = []
    for same in zip(*findings.values(), strict=True):
        setting, worst = max(zip(findings, same, strict=True), key=lambda each: each[1].share)
        failed = sum(not finding.holds for finding in same)
        measured = f"No state breaks it on any of {len(same)} routes"
        if failed:
            # Rounded up to the last digit shown, so that "at most" stays true.
            visits = (math.floor(1e5 * max(finding.visits or 0 for finding in same)) + 1) / 1e5
            measured = (
                f"It fails on {failed} of {len(same)} routes, in states that take at most "
                f"{_percent(visits, 3)} of the optimal policy's visits. The worst route ({setting}) has "
                f"{_percent(worst.share)} of its states broken: {worst.counterexample}"
            )
        fails_by = 100 * worst.share if failed else None
        claims.append(Claim(worst.name, worst.statement, measured, not failed, fails_by, "% of states"))
    return claims
