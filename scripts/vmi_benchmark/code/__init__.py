"""Which code a run uses, and how a worker gets it. A run is stored under its digest, and may use no other."""
