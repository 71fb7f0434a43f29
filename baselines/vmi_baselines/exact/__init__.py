"""The matrix-free engine under the solver and exact scoring. Nothing here is public.

A cycle is a list of `steps`, each along one customer's axis, to which a depot adds its `depot_steps`.
`sweeps` runs them over all states, in `passes` over `tiles` that fit the cache: `backward` for values,
`forward` for probabilities. `fixed_point` repeats sweeps.

`evaluation` scores a policy by a `dense` pass on those sweeps, or by a `sparse` one: a `chain` of the states
that it reaches, with a `layer` for each of the `stages`.
"""
