"""`score` and the `Score` that it returns, and `RecordRegret`: how far any policy is from the optimum."""
