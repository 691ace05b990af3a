"""The model that a training run begins with: a fresh one, or one from a checkpoint."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sigma_net.agents._model_code import StoredCode
from sigma_net.agents._models import BUILDERS, OWN, RIVALS, STOCK, build_model, builder, load_model
from sigma_net.agents._own_models import own_config
from sigma_net.agents._policy_model import PolicyModel
from sigma_net.agents._stage_names import checked_stages
from sigma_net.agents.checkpoint import Checkpoint, load_checkpoint, shipped_weights
from sigma_net.agents.registry import SIGMA_WEIGHTS
from sigma_net.agents.sigma.inputs import FIRST_ESTIMATED, GROWING_WEIGHTS
from sigma_net.agents.sigma.model import widened
from sigma_net.errors import SigmaError
from sigma_net.experiments.results.folder import WEIGHTS_FILE
from sigma_net.experiments.training.sigma.config import SigmaConfig
from sigma_net.network.reader import read_network
from sigma_net.network.topology import topology_of
from sigma_net.scenarios import load_scenario

logger = logging.getLogger(__name__)


def starting_file(name: str) -> Path:
    """The checkpoint that `start_from` names: shipped weights, a file or a run's folder."""
    if name.lower() in SIGMA_WEIGHTS:
        return shipped_weights(name.lower())
    path = Path(name).expanduser()
    return path / WEIGHTS_FILE if path.is_dir() else path


def first_model(config: SigmaConfig) -> PolicyModel:
    """The model of `config`, with its stages set. Fresh weights come from PyTorch's own seed."""
    start = load_checkpoint(starting_file(config.start_from)) if config.start_from else None
    if start and start.model == config.model:
        model = load_model(start)
        # The first release's weights lack the estimator's inputs. Training teaches them.
        if start.model == STOCK and start.tensors["sense.weight"].shape[1] <= FIRST_ESTIMATED:
            model.stages = type(model).stages
    else:
        model = build_model(*_identity(config, start))
        if start:
            _take_matching_weights(model, start, config)
    if config.stages is not None:
        model.stages = checked_stages(config.stages)
    if not any(weights.requires_grad for weights in model.parameters()):
        raise SigmaError(f"{config.model} has no weights to train")
    return model


def _identity(config: SigmaConfig, start: Checkpoint | None) -> tuple[str, dict[str, Any]]:
    if config.model == STOCK:
        return STOCK, asdict(config.size)
    if config.model in RIVALS:
        networks = (read_network(load_scenario(name)) for name in config.scenarios)
        sized = builder(config.model).sized_for([topology_of(one) for one in networks])
        return config.model, sized | config.model_args
    if (code := StoredCode.find(config.model)) is None:
        raise SigmaError(f"name the model as one of {', '.join(BUILDERS)}, or as file.py:Class")
    size = start.config if start and start.model == STOCK else asdict(config.size)
    return OWN, own_config(code, size, config.model_args)


def _take_matching_weights(model: PolicyModel, start: Checkpoint, config: SigmaConfig) -> None:
    """A changed architecture keeps every starting tensor that still has its name and shape."""
    own, found = model.state_dict(), {}
    for name in own.keys() & start.tensors.keys():
        stored = start.tensors[name]
        stored = widened(stored, own[name]) if name in GROWING_WEIGHTS else stored
        if stored.shape == own[name].shape:
            found[name] = stored
    if not found or model.identity[0] != OWN:
        raise SigmaError(
            f"{config.start_from} holds a {start.model} model, which does not fit {config.model}"
        )
    model.load_state_dict(found, strict=False)
    if fresh := sorted({name.partition(".")[0] for name in own.keys() - found.keys()}):
        logger.warning(
            "%s has no weights for %s, so they start fresh", config.start_from, ", ".join(fresh)
        )
