"""Generated training text and the held-out evaluation sets."""
