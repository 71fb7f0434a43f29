"""Sweeps over all states.

A cycle is a list of `steps`, each along one customer's axis, to which a depot adds its `depot_steps`.
`sweeps` runs them in `passes` over `tiles` that fit the cache: `backward` for values, and `forward` for
probabilities. `evaluation` scores a policy with them, from `tables` of its actions.
"""
