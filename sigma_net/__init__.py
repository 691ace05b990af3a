"""SIGMA-Net: traffic-signal control for any SUMO network."""
