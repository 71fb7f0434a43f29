"""The `generalist` policy: one network for routes of any length and any storage."""
