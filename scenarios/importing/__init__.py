"""Make a scenario from a user's own material: a map, turning counts, or a bare network."""
