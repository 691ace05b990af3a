"""Episodes with emergencies in them: the work behind `run`, `greenwave` and `demo`."""
