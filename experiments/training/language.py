"""Train the adapter: LoRA and tagging heads on flan-t5's encoder, from generated text."""

import logging
import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import torch
from peft import LoraConfig, inject_adapter_in_model
from torch.nn.utils.rnn import pad_sequence

from sigma_net.errors import SigmaError
from sigma_net.experiments.results.tracking import Tracker
from sigma_net.experiments.training import Trainer
from sigma_net.experiments.training.run_folder import RunFolder
from sigma_net.experiments.workers import Workers
from sigma_net.llm.adapter import Adapter
from sigma_net.llm.corpus.generator import Example, generate
from sigma_net.llm.corpus.held_out import held_out_wordings, wording
from sigma_net.llm.hub import load_pretrained
from sigma_net.llm.intent import ReaderError
from sigma_net.llm.tagger import Tagger
from sigma_net.llm.tags import JOINS, KINDS, NO_ROLE, ROLES

logger = logging.getLogger(__name__)

_BATCHES_PER_POOL = 48
_IGNORED = -100
_LONGEST_SENTENCE = 42
"""In words. Longer ones cost much and teach nothing that short ones do not."""
_TAGGED_KINDS = ("request", "cancel", "arrival", "answer", "closure", "reopening")
"""In a remark, `from A to B` still looks like a trip. Its words are left untaught."""
_SPREAD = 0.15
"""A layer whose weights have this standard deviation learns at the configured rate."""
_SMOOTHING = 0.02
"""Generated text is more regular than a control room's, so certainty on it is not rewarded."""
# Leaving the first encoder blocks alone spares their backward pass.
_ADAPTED = r"encoder\.block\.([3-9]|\d\d)\..*\.(q|k|v|o|wi_0|wi_1|wo)"


@dataclass(frozen=True)
class LanguageConfig:
    """The shipped adapter began with the defaults, and was then continued with `start_from`."""

    base_model: str = "google/flan-t5-base"
    rank: int = 16
    steps: int = 2500
    batch_size: int = 12
    learning_rate: float = 1e-3
    warmup_steps: int = 30
    checkpoint_steps: int = 100
    bfloat16: bool = False
    """Faster on processors with bfloat16 instructions, and far slower on those without."""
    start_from: str | None = None
    """An adapter file to continue from."""
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("rank", "steps", "batch_size", "learning_rate", "checkpoint_steps"):
            if not getattr(self, name) > 0:
                raise SigmaError(f"{name} must be above 0")


def train(
    config: LanguageConfig, run: RunFolder, workers: Workers, tracker: Tracker
) -> dict[str, Any]:
    """Fit the adapter, writing it to the run's weights file at every checkpoint."""
    torch.manual_seed(config.seed)
    model, tokenizer = _base_model(config)
    factors, tagger = _adapt(model, config), Tagger(model, tokenizer)
    heads: dict[str, torch.Tensor] = dict(tagger.heads.named_parameters())
    if config.start_from:
        start = Adapter.load(Path(config.start_from))
        _assign(factors, start.factors)
        if start.heads:
            tagger.heads.take(start.heads)
    weights = [*factors.values(), *heads.values()]
    optimiser = torch.optim.AdamW(
        _groups(model, factors, heads), betas=(0.9, 0.98), weight_decay=0, fused=True
    )
    done = 0
    if state := run.load_state():
        _assign(factors, state["factors"])
        if "heads" in state:
            done = state["step"]
            tagger.heads.take(state["heads"])
            # A run that began with fewer kinds goes on with fresh moments, which fit the heads.
            if len(state["heads"]["kinds.bias"]) == len(KINDS):
                optimiser.load_state_dict(state["optimiser"])
        elif state["step"] >= config.steps:
            done = state["step"]
        else:
            _keep_format_1(config, run, state["factors"])
    scores = []
    batches = islice(_batches(config, tagger), done, config.steps)
    for step, batch in enumerate(batches, start=done + 1):
        for group in optimiser.param_groups:
            group["lr"] = group["scale"] * _learning_rate(config, step)
        with torch.autocast("cpu", torch.bfloat16, enabled=config.bfloat16):
            loss, exact = _loss(tagger, batch)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights, 1.0)
        optimiser.step()
        scores.append((loss.item(), exact))
        run.progress(step / config.steps, f"loss {loss.item():.3f}")
        if step % config.checkpoint_steps == 0 or step == config.steps:
            mean_loss, mean_exact = torch.tensor(scores).mean(0).tolist()
            scores.clear()
            tracker.log({"loss": mean_loss, "exact": mean_exact}, step)
            Adapter(config.base_model, factors, heads).save(run.weights_path)
            state = {"step": step, "factors": factors, "heads": heads}
            run.save_state(state | {"optimiser": optimiser.state_dict()})
    return {"examples": config.steps * config.batch_size, "weights": run.weights_path}


def _keep_format_1(config: LanguageConfig, run: RunFolder, factors: dict[str, Any]) -> None:
    kept = run.weights_path.with_stem("weights-format-1")
    Adapter(config.base_model, factors).save(kept)
    logger.warning(
        "this run trained an adapter of format 1, which is kept as %s;"
        " training starts again at step 1, from its encoder",
        kept,
    )


def _base_model(config: LanguageConfig) -> tuple[Any, Any]:
    dtype = torch.bfloat16 if config.bfloat16 else torch.float32
    try:
        model, tokenizer = load_pretrained(
            config.base_model, encoder_only=True, dtype=dtype, attn_implementation="eager"
        )
    except ReaderError as error:
        raise SigmaError(str(error)) from error
    if model.config.model_type != "t5":
        raise SigmaError(f"base_model must be a T5 model, which {config.base_model} is not")
    for module in list(model.modules()):
        if hasattr(module, "wi_0"):
            module.act = torch.nn.GELU("tanh")  # The same function, in one kernel.
            module.wo.to(dtype)
    return model, tokenizer


def _adapt(model: Any, config: LanguageConfig) -> dict[str, torch.Tensor]:
    """Add the low-rank factors to the model, and return them by name."""
    lora = LoraConfig(r=config.rank, lora_alpha=config.rank, target_modules=_ADAPTED)
    inject_adapter_in_model(lora, model).eval()  # No dropout: no sentence is seen twice.
    factors = {}
    for name, parameter in model.named_parameters():
        if parameter.requires_grad:
            parameter.data = parameter.data.float()
            factors[name.removesuffix(".default.weight")] = parameter
    for module in model.modules():
        module.cast_input_dtype_enabled = False  # Autocast does it, at half the cost.
    return factors


def _groups(
    model: Any, factors: dict[str, torch.Tensor], heads: dict[str, torch.Tensor]
) -> list[dict[str, Any]]:
    """T5's layers differ twentyfold in the size of their weights, so each gets steps to match."""
    groups = [{"params": list(heads.values()), "scale": 1.0}]
    for name, factor in factors.items():
        layer, _, side = name.rpartition(".")
        spread = model.get_parameter(f"{layer}.base_layer.weight").float().std().item()
        groups.append({"params": [factor], "scale": spread / _SPREAD if side == "lora_B" else 1.0})
    return groups


def _assign(factors: dict[str, torch.Tensor], values: dict[str, torch.Tensor]) -> None:
    """Whatever else `values` holds, such as format 1's decoder, is left out."""
    if any(name not in values or values[name].shape != f.shape for name, f in factors.items()):
        raise SigmaError("the starting adapter has another base_model or rank than this config")
    for name, factor in factors.items():
        factor.data.copy_(values[name])


def _learning_rate(config: LanguageConfig, step: int) -> float:
    """A short rise, a plateau, and a straight fall over the last 60% of the steps."""
    rise = step / max(config.warmup_steps, 1)
    return config.learning_rate * min(rise, 1.0, (config.steps - step + 1) / (0.6 * config.steps))


def _batches(config: LanguageConfig, tagger: Tagger) -> Iterator[list[Example]]:
    """Batches of like length, so that little work goes into padding."""
    held_out, rng, size = held_out_wordings(), random.Random(config.seed), config.batch_size
    examples = (
        example
        for example in generate(config.seed)
        if len(example.words) <= _LONGEST_SENTENCE and wording(example.words) not in held_out
    )
    while True:
        pool = list(islice(examples, size * _BATCHES_PER_POOL))
        pool.sort(key=lambda e: sum(len(tagger.tokens(word)) for word in e.words))
        yield from rng.sample(
            [pool[i : i + size] for i in range(0, len(pool), size)], _BATCHES_PER_POOL
        )


def _loss(tagger: Tagger, batch: list[Example]) -> tuple[torch.Tensor, float]:
    """Cross-entropy of each sentence's kind and tags, and the share that is wholly right."""
    taught = [e.tags if e.kind in _TAGGED_KINDS else [None] * len(e.words) for e in batch]
    roles = [[ROLES.index(t.role) if t else _IGNORED for t in tags] for tags in taught]
    joins = [
        [JOINS.index(t.join) if t and t.role != NO_ROLE else _IGNORED for t in tags]
        for tags in taught
    ]
    kinds = [[KINDS.index(example.kind)] for example in batch]
    scores = tagger.scores([example.words for example in batch])
    loss, exact = torch.zeros(()), torch.ones(len(batch), dtype=torch.bool)
    for logits, labels, weight, smoothing in (
        (scores.kinds[:, None], kinds, 1.5, _SMOOTHING),
        (scores.roles, roles, 0.5, 0.0),
        (scores.joins, joins, 0.25, 0.0),
    ):
        wanted = _padded(labels, _IGNORED)
        loss = loss + weight * torch.nn.functional.cross_entropy(
            logits.float().mT, wanted, reduction="sum", label_smoothing=smoothing
        )
        exact &= ((logits.argmax(-1) == wanted) | (wanted == _IGNORED)).all(1)
    return loss / len(batch), exact.float().mean().item()


def _padded(rows: list[list[int]], filler: int) -> torch.Tensor:
    return pad_sequence([torch.tensor(row) for row in rows], batch_first=True, padding_value=filler)


LANGUAGE = Trainer(LanguageConfig, train)
Config = LanguageConfig  # Its name in the first release.
