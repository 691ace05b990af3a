"""The shared trainer: of `sigma`, its rivals and users' own models."""

from sigma_net.experiments.training.sigma.trainer import FINE_TUNE, SigmaConfig, logger, train

Config = SigmaConfig  # Its name in the first release.

__all__ = ["FINE_TUNE", "Config", "SigmaConfig", "logger", "train"]
