"""Lower bounds on the optimal cost, for routes that are too large to solve."""
