"""Every baseline, and the registry that knows them by name."""
