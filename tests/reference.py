"""Values from an independent implementation of the model, good to 1e-7. Costs are per cycle unless named."""

from pathlib import Path

from vmi_gym import Route

REFERENCE = {
    "default": {
        "optimal": 12.02831703,
        "fill_rates": [0.93038415, 0.92443994, 0.9185618, 0.90154477],
        "base-stock": 13.59358115,
        "single-cycle": 13.89404074,
        "heuristic-1": 12.20791063,
        "heuristic-2": 12.13150307,
        "complete_information": 11.65893617,
        "with_pickups": 12.02724151,
        "total_over_5_cycles_terminal_0.5": 55.4067624,
        "total_discounted_0.99": 288.88778862,
        "price_bound": 10.70507635,
        "look-ahead_at_bound_price": 12.32997196,
        "updated_information": 11.7351527,
        "period_accounting": 14.63080587,
    },
    "mixed": {
        "optimal": 6.37150636,
        "fill_rates": [0.8449387, 0.9150334, 0.62687555],
        "base-stock": 7.09965064,
        "single-cycle": 6.37150636,
        "heuristic-1": 6.44536234,
        "heuristic-2": 6.38869541,
        "complete_information": 6.11741891,
        "with_pickups": 6.37150636,
        "total_over_5_cycles_terminal_0.5": 36.82528416,
        "total_discounted_0.99": 214.40272874,
        "price_bound": 5.19319436,
        "look-ahead_at_bound_price": 6.37150636,
        "min_fill_0.72": 6.49433754,
    },
    "water": {
        "optimal": 1.72194014,
        "fill_rates": [0.98995326, 0.96325113, 0.8560868, 0.94694859],
        "base-stock": 1.91860955,
        "single-cycle": 1.74275101,
        "heuristic-1": 1.81202708,
        "heuristic-2": 1.78826146,
        "complete_information": 1.58091464,
        "with_pickups": 1.69317677,
        "total_over_5_cycles_terminal_0.5": 23.49926377,
        "total_discounted_0.99": 47.2135086,
        "price_bound": 1.26887255,
        "look-ahead_at_bound_price": 1.85888915,
    },
}

FIGURE_15_ROUTE = Route.uniform(customers=5, truck=5, storage=4, mean=2, holding=1, shortage=1, penalty=1)
FIGURE_15 = {"optimal": 6.16422809, "heuristic-1": 6.62003693, "heuristic-2": 6.53748468}

# One customer, no penalty, truck and storage 100: the Poisson newsvendor, as in stockpyl's tests.
NEWSVENDORS = [
    {"holding": 1, "shortage": 4, "mean": 6, "level": 8, "optimal": 3.57010695},
    {"holding": 200, "shortage": 270, "mean": 18, "level": 19, "optimal": 786.08844094},
]

DEPOT_TINY = Route.load(Path(__file__).parent / "samples" / "route-format-2.toml")
# The optimum under imperfect and under complete information.
DEPOTS = {
    "depot": (8.07854337, 7.63492736),
    "depot-batch": (12.0795868, 11.64401159),
    "depot-slow": (8.15878952, 7.67107554),
    DEPOT_TINY: (3.39682654, 3.15773961),
}

# Zipkin (2008), good to 0.01. Holding is 1 and mean demand 5; by shortage cost, then his lead times 1 to 4.
ZIPKIN = {
    "poisson": {
        4: [4.04, 4.4, 4.6, 4.73],
        9: [5.44, 6.09, 6.53, 6.84],
        19: [6.68, 7.66, 8.36, 8.89],
        39: [7.84, 9.11, 10.04, 10.79],
    },
    "geometric": {
        4: [9.82, 10.24, 10.47, 10.61],
        9: [14.51, 15.5, 16.14, 16.58],
        19: [19.22, 20.89, 22.06, 22.95],
        39: [23.87, 26.21, 27.96, 29.36],
    },
}
