"""Which code a run uses. A run is stored under a digest of that code, and may use no other."""
