"""The run sheet: the levels that it starts from, its stops, and its page and table."""
