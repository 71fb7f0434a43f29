"""A state as text or as a picture."""
