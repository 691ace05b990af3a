"""The trainers of the paper's models."""

from sigma_net.experiments.training.paper.trainer import Config, train

__all__ = ["Config", "train"]
