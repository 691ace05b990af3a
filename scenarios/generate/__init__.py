"""Generate networks and demand with SUMO's own tools."""
