"""What a network sees of an observation.

A learner chooses the level to fill up to, rather than the drop. What a level is worth depends on the load
and the customer's own level only through their sum, the stock at hand. So the own level comes last, and a
network that is told the feasible levels reads only the columns before it.

Saved weights rely on these columns. A change needs a new name, and the old columns kept for old agents.
"""

from vmi_agents.features.encoding import Features
from vmi_agents.features.neighbours import Neighbours
from vmi_agents.features.whole_route import WholeRoute

FEATURES: dict[str, type[Features]] = {each.name: each for each in (Neighbours, WholeRoute)}

__all__ = ["FEATURES", "Features", "Neighbours", "WholeRoute"]
