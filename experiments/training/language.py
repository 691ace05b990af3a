"""Train the planner's adapter: LoRA on flan-t5, from generated text alone."""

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
from sigma_net.llm.answer import Spelling
from sigma_net.llm.corpus.generator import Example, generate
from sigma_net.llm.corpus.held_out import held_out_wordings, wording
from sigma_net.llm.hub import load_pretrained
from sigma_net.llm.intent import ReaderError

_BATCHES_PER_POOL = 48
_IGNORED = -100
# Leaving the first encoder blocks alone spares their backward pass.
_ADAPTED = r"(decoder\.block\.\d+|encoder\.block\.([3-9]|\d\d))\..*\.(q|k|v|o|wi_0|wi_1|wo)"


@dataclass(frozen=True)
class LanguageConfig:
    """The defaults made the shipped adapter."""

    base_model: str = "google/flan-t5-base"
    rank: int = 16
    steps: int = 1200
    batch_size: int = 8
    learning_rate: float = 1.2e-3
    warmup_steps: int = 30
    checkpoint_steps: int = 100
    bfloat16: bool = True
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
    factors, spelling = _adapt(model, config), Spelling(tokenizer)
    optimiser = torch.optim.AdamW(factors.values(), betas=(0.9, 0.98), weight_decay=0, fused=True)
    done = 0
    if state := run.load_state():
        done = state["step"]
        _assign(factors, state["factors"])
        optimiser.load_state_dict(state["optimiser"])
    scores = []
    batches = islice(_batches(config, spelling), done, config.steps)
    for step, batch in enumerate(batches, start=done + 1):
        optimiser.param_groups[0]["lr"] = _learning_rate(config, step)
        with torch.autocast("cpu", torch.bfloat16, enabled=config.bfloat16):
            loss, exact = _loss(model, spelling, batch)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(factors.values(), 1.0)
        optimiser.step()
        scores.append((loss.item(), exact))
        run.progress(step / config.steps, f"loss {loss.item():.3f}")
        if step % config.checkpoint_steps == 0 or step == config.steps:
            mean_loss, mean_exact = torch.tensor(scores).mean(0).tolist()
            scores.clear()
            tracker.log({"loss": mean_loss, "exact": mean_exact}, step)
            Adapter(config.base_model, factors).save(run.weights_path)
            run.save_state({"step": step, "factors": factors, "optimiser": optimiser.state_dict()})
    return {"examples": config.steps * config.batch_size, "weights": run.weights_path}


def _base_model(config: LanguageConfig) -> tuple[Any, Any]:
    dtype = torch.bfloat16 if config.bfloat16 else torch.float32
    try:
        model, tokenizer = load_pretrained(
            config.base_model, dtype=dtype, attn_implementation="eager"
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
    if config.start_from:
        _assign(factors, Adapter.load(Path(config.start_from)).factors)
    return factors


def _assign(factors: dict[str, torch.Tensor], values: dict[str, torch.Tensor]) -> None:
    if {k: v.shape for k, v in factors.items()} != {k: v.shape for k, v in values.items()}:
        raise SigmaError("the starting adapter has another base_model or rank than this config")
    for name, factor in factors.items():
        factor.data.copy_(values[name])


def _learning_rate(config: LanguageConfig, step: int) -> float:
    """A short rise, a plateau, and a straight fall over the last 60% of the steps."""
    rise = step / max(config.warmup_steps, 1)
    return config.learning_rate * min(rise, 1.0, (config.steps - step + 1) / (0.6 * config.steps))


def _batches(config: LanguageConfig, spelling: Spelling) -> Iterator[list[Example]]:
    """Batches of like length, so that little work goes into padding."""
    held_out, rng, size = held_out_wordings(), random.Random(config.seed), config.batch_size
    examples = (e for e in generate(config.seed) if wording(e.words) not in held_out)
    while True:
        pool = list(islice(examples, size * _BATCHES_PER_POOL))
        pool.sort(key=lambda e: len(spelling.encode(e.words)) + len(spelling.encode(e.answer)))
        yield from rng.sample(
            [pool[i : i + size] for i in range(0, len(pool), size)], _BATCHES_PER_POOL
        )


def _loss(model: Any, spelling: Spelling, batch: list[Example]) -> tuple[torch.Tensor, float]:
    """Cross-entropy over the tokens that decoding may use, and the share of exact answers."""
    source = _padded([spelling.encode(example.words) for example in batch], 0)
    target = _padded([spelling.encode(example.answer) for example in batch], _IGNORED)
    usable = _padded([spelling.vocabulary(example.words) for example in batch], 0)
    memory = model.encoder(input_ids=source, attention_mask=source > 0).last_hidden_state
    hidden = model.decoder(
        input_ids=torch.nn.functional.pad(target[:, :-1].clamp(min=0), (1, 0)),
        encoder_hidden_states=memory,
        encoder_attention_mask=source > 0,
        use_cache=False,
    ).last_hidden_state
    with torch.autocast("cpu", enabled=False):
        logits = hidden.float() @ model.lm_head.weight[usable].float().mT
    logits = logits.masked_fill(usable[:, None] == 0, -torch.inf)
    wanted = (target[:, :, None] == usable[:, None]).int().argmax(-1)
    wanted = wanted.masked_fill(target == _IGNORED, _IGNORED)
    loss = torch.nn.functional.cross_entropy(logits.mT, wanted, reduction="sum") / len(batch)
    exact = ((logits.argmax(-1) == wanted) | (wanted == _IGNORED)).all(1)
    return loss, exact.float().mean().item()


def _padded(rows: list[list[int]], filler: int) -> torch.Tensor:
    return pad_sequence([torch.tensor(row) for row in rows], batch_first=True, padding_value=filler)


LANGUAGE = Trainer(LanguageConfig, train)
Config = LanguageConfig  # Its name in the first release.
