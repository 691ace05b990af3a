"""The safety layer, which alone sets a signal's state."""
