"""The note on a route that is far from those which the generalist learned on."""

import numpy as np

from vmi_gym.route import Route
from vmi_gym.route_family import Figures


def unfamiliar(route: Route) -> tuple[str, ...]:
    """Return a note if any figure of `route` is well outside the family of drawn routes up to scale 6."""
    figures = Figures.of([route])
    mean, sale = figures.mean, np.maximum(figures.shortage + route.penalty, 1e-100)
    # Each figure, with the least and the most that count as near.
    ranges = {
        "a mean demand": (mean, 0.25, 20),
        "a storage ÷ mean demand": (figures.storage / mean, 1.2, 6),
        "a variance ÷ that of Poisson demand": (figures.variance / mean, 0.5, np.inf),
        "a variance ÷ that of geometric demand": (figures.variance / (mean + mean**2), 0, 1),
        "a holding cost ÷ (shortage cost + penalty)": (figures.holding / sale, 0.005, 1.5),
        "a shortage cost + penalty ÷ the greatest such sum": (sale / sale.max(), 0.2, 1),
        "the truck ÷ the total mean demand": (route.truck / mean.sum(keepdims=True), 0.6, 2),
    }
    far = []
    for name, (values, least, most) in ranges.items():
        if values.max() > most * (1 + 1e-9):
            far.append(f"{name} is over {most:g}")
        elif values.min() < least:
            far.append(f"{name} is under {least:g}")
    if not far:
        return ()
    return (
        f"This route is far from those that generalist learned on: {'; '.join(far)}. It may do poorly here, "
        "so compare it with look-ahead.",
    )
