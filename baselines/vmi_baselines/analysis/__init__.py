"""Questions about a policy or a route: where it loses, what it drops, and what to do next."""
