"""`optimised-plan`: a fixed-time plan made for the scenario's demand, with SUMO's own tools."""
