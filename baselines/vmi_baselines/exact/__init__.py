"""The matrix-free engine under the solver and exact scoring. Nothing here is public.

`dense` sweeps over all states, for the solver and for any policy. `sparse` follows only the states that one
policy reaches. `evaluation` chooses between the two, and `fixed_point` repeats the sweeps of either.
"""
