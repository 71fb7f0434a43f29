"""How the `benchmark` command shows its results: as tables and as pictures."""
