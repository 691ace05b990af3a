"""The trainer of `sigma`."""

from sigma_net.experiments.training.sigma.trainer import FINE_TUNE, Config, logger, train

__all__ = ["FINE_TUNE", "Config", "logger", "train"]
