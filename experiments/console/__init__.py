"""The operator's console: a live run, watched and steered from a browser."""
