"""A trainer small enough to run many times, whose result depends on every kind of state."""

import random
from dataclasses import dataclass, field

import numpy as np
import torch
from safetensors.torch import save_file

from sigma_net.errors import SigmaError
from sigma_net.experiments.training import Trainer

FINE_TUNE = {"optimiser": {"rate": 0.001}}
fail_at = None


@dataclass(frozen=True)
class Optimiser:
    rate: float = 0.1
    betas: tuple[float, float] = (0.9, 0.99)
    nesterov: bool = False


@dataclass(frozen=True)
class Config:
    steps: int = 6
    minutes: float = 1.0
    scenarios: tuple[str, ...] = ()
    start_from: str | None = None
    optimiser: Optimiser = field(default_factory=lambda: Optimiser(betas=(0.8, 0.9)))

    def __post_init__(self):
        if self.steps < 1:
            raise SigmaError("steps must be at least 1")


def train(config, run, workers, tracker):
    torch.manual_seed(0), np.random.seed(0), random.seed(0)
    model, generator, first = torch.nn.Linear(3, 1), np.random.default_rng(0), 0
    optimiser = torch.optim.Adam(model.parameters(), config.optimiser.rate, config.optimiser.betas)
    if state := run.load_state():
        model.load_state_dict(state["model"])
        optimiser.load_state_dict(state["optimiser"])
        generator.bit_generator.state, first = state["generator"], state["step"]
    for step in range(first, config.steps):
        target = generator.random() + np.random.rand() + random.random()
        loss = (model(torch.randn(3)) - target).square().sum()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        tracker.log({"loss": loss.item(), "unknown": float("nan")}, step)
        if step == fail_at:
            raise KeyboardInterrupt
        state = {"model": model.state_dict(), "optimiser": optimiser.state_dict()}
        run.save_state({**state, "generator": generator.bit_generator.state, "step": step + 1})
    save_file(model.state_dict(), run.weights_path)
    return {"steps": config.steps}


TOY = Trainer(Config, train, FINE_TUNE)
