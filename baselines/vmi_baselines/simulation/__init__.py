"""Seeded runs of a policy in the environment's dynamics, and the estimate of its cost from them."""
