"""The compiled step that every environment and simulation runs, and the tables that it reads."""
