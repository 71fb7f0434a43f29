"""`score` and the `Score` that it returns: what any policy costs, and its gap to the optimum."""
