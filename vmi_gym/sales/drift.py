"""Demand that moves: whether a file shows it, and which way of following it has done best on its own past."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmi_gym.recent import Forecasts, Recent
from vmi_gym.support import checks

Floats = NDArray[np.float64]
Setting = tuple[str, float | None]

_HALF_LIVES = (32, 16, 8, 4, 2, 1)
# A tie goes to the earlier, which changes more slowly.
_SETTINGS: list[Setting] = [("whole", None), *((m, h) for m in ("smoothed", "weighted") for h in _HALF_LIVES)]
_WEIGHTED = np.array([method == "weighted" for method, _ in _SETTINGS])
# A shelf is filled to a high quantile of demand. Three of them give a steadier score than one.
_QUANTILES = np.array([0.8, 0.9, 0.95])
# A site follows its level once it has this many cycles, and forecasts are scored from here on.
FEWEST_CYCLES = 8
_MOST_SCORED, _MOST_READ = 60, 400
# The standard errors by which weighting must beat the file's best, and a site's own best must beat the
# file's.
_WEIGHTING_LEAD, _OWN_LEAD = 1, 3

# The chance that each of the three tests of drift speaks of demand that does not move.
_FALSE_ALARM = 0.02
# A smaller change or correlation is not worth a note, however sure.
_LEAST_CHANGE, _LEAST_CORRELATION = 0.1, 0.1


def recent_demands(histories: Sequence[Sequence[int]]) -> list[Recent]:
    """Return each of `histories` as next cycle's demand, with settings chosen on these histories alone.

    Each setting forecasts each of the later cycles from those before it, and pays for the stock that it would
    have had left or lacked. The file as a whole chooses, because one site's record is too noisy. A site gets
    a setting of its own only on strong evidence, as when it alone has stopped selling.
    """
    costs = [_one_step_costs(history[-_MOST_READ:]) for history in histories]
    pooled = np.concatenate(costs, axis=1)
    shared = int(np.where(_WEIGHTED, np.inf, pooled.sum(axis=1)).argmin())
    shared = _clear_winner(pooled, shared, np.where(_WEIGHTED, _WEIGHTING_LEAD, np.inf))
    demands = []
    for history, own in zip(histories, costs, strict=True):
        method, half_life = _SETTINGS[
            _clear_winner(own, shared, _OWN_LEAD) if len(history) >= FEWEST_CYCLES else 0
        ]
        if half_life is not None:
            # With less than the usual gap between sales, each sale would throw the level up.
            sales = np.flatnonzero(history)
            half_life = max(half_life, round((sales.max(initial=0) + 1) / max(len(sales), 1)))
        demands.append(Recent(history, method, half_life))
    return demands


def _one_step_costs(history: Sequence[int]) -> Floats:
    """For each setting and scored cycle, the quantile loss of the forecast from the cycles before it."""
    past = np.array(history)
    scored = np.arange(max(FEWEST_CYCLES, len(past) - _MOST_SCORED), len(past))
    costs = np.zeros((len(_SETTINGS), len(scored)))
    for setting, (method, half_life) in enumerate(_SETTINGS if len(scored) else ()):
        levels, scales, errors, decay = Forecasts.of(history, method, half_life)
        order = np.argsort(errors)
        below = np.cumsum((order < scored[:, None]) * decay ** (len(past) - order), axis=1)
        places = (below[:, None] >= (_QUANTILES[:, None] - 1e-9) * below[:, None, -1:]).argmax(axis=2)
        stock = np.maximum(np.rint(levels[scored, None] + scales[scored, None] * errors[order[places]]), 0)
        short = past[scored, None] - stock
        loss = np.maximum(_QUANTILES * short, (_QUANTILES - 1) * short)
        costs[setting] = loss @ (_QUANTILES * (1 - _QUANTILES)) ** -0.5
    return costs


def _clear_winner(costs: Floats, holder: int, lead: float | Floats) -> int:
    """The cheapest of the settings that beat `holder` by `lead` standard errors, or else `holder`."""
    savings = costs[holder] - costs
    total = savings.sum(axis=1)
    clear = total / np.maximum(np.sqrt((savings**2).sum(axis=1)), 1e-9) > lead
    return int(np.where(clear, total, 0).argmax()) if clear.any() else holder


def drift_notes(names: Sequence[str], demand: np.ma.MaskedArray) -> list[str]:
    """Return a note if the last cycles of `demand` are unlike the rest, or its sites move together.

    The tests are on ranks within each site, so they hold for any distribution of demand that does not move.
    """
    scores, recorded = _rank_scores(demand), ~np.ma.getmaskarray(demand)
    findings = [_shift(names, demand, scores, recorded), _comovement(scores, recorded)]
    if not any(findings):
        return []
    return [
        f"Demand seems to move: {', and '.join(filter(None, findings))}. The whole history may say little "
        "about the next cycle. --demand recent follows each site's level."
    ]


def _rank_scores(demand: np.ma.MaskedArray) -> Floats:
    """Each site's ranks, with mean 0 and variance 1, and 0 where nothing was recorded."""
    scores = np.zeros(demand.shape)
    for site in range(demand.shape[1]):
        _, places, counts = np.unique(demand[:, site].compressed(), return_inverse=True, return_counts=True)
        if len(counts) > 1:
            ranks = (np.cumsum(counts) - counts / 2)[places]
            scores[~np.ma.getmaskarray(demand)[:, site], site] = (ranks - ranks.mean()) / ranks.std()
    return scores


def _shift(
    names: Sequence[str], demand: np.ma.MaskedArray, scores: Floats, recorded: NDArray[np.bool_]
) -> str:
    """Wilcoxon's test of the last third, and of the last sixth, at all sites together and at each alone."""
    windows = sorted({len(demand) // part for part in (3, 6)} - {0, 1}, reverse=True)
    for window in windows:
        late, cycles = recorded[-window:].sum(axis=0), recorded.sum(axis=0)
        variances = late * (cycles - late) / np.maximum(cycles - 1, 1) * scores.any(axis=0)
        if not (sites := np.flatnonzero(variances)).size:
            continue
        sums, variances = scores[-window:, sites].sum(axis=0), variances[sites]
        before, after = (part[:, sites].mean(axis=0).data for part in (demand[:-window], demand[-window:]))
        level = _FALSE_ALARM / len(windows) / 2
        together = sums.sum() / np.sqrt(variances.sum())
        candidates = [("the sites", together, level, before.sum(), after.sum())] * (len(sites) > 1)
        for k in np.argsort(-np.abs(sums) / np.sqrt(variances))[:5]:
            alone = sums[k] / np.sqrt(variances[k])
            candidates.append((checks.shown(names[sites[k]]), alone, level / len(sites), before[k], after[k]))
        for who, score, chance, old, new in candidates:
            if special.ndtr(-abs(score)) < chance and abs(new - old) > _LEAST_CHANGE * old:
                return f"{who} sold {new:,.1f} a cycle in the last {window} cycles, against {old:,.1f} before"
    return ""


def _comovement(scores: Floats, recorded: NDArray[np.bool_]) -> str:
    """A test of the mean correlation between the sites, over all pairs."""
    present = (recorded & scores.any(axis=0)).sum(axis=1)
    pairs = float((present * (present - 1)).sum() / 2)
    if len(scores) < FEWEST_CYCLES or not pairs:
        return ""
    products = float((scores.sum(axis=1) ** 2).sum() - (scores**2).sum()) / 2
    # Were the sites independent, the sum would be close to a chi-squared variable, shifted and scaled.
    freedom = len(scores) - 1
    chance = special.chdtrc(freedom, max(freedom + products * np.sqrt(2 * freedom / pairs), 0))
    if chance < _FALSE_ALARM and products / pairs > _LEAST_CORRELATION:
        return f"the sites move together, with a mean correlation of {min(products / pairs, 1):.2f}"
    return ""
