"""The SIGMA paper as printed, and the baselines it compares with."""
