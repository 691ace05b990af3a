"""The trainers of the paper's models."""

from sigma_net.experiments.training.paper.trainer import SigmaPaperConfig, train

Config = SigmaPaperConfig  # Its name in the first release.

__all__ = ["Config", "SigmaPaperConfig", "train"]
