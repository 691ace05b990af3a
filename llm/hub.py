"""Load transformers models: from the disk if they are there, and never running their own code."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from sigma_net.llm.intent import ReaderError

logger = logging.getLogger(__name__)

REVISIONS = {"google/flan-t5-base": "7bcac572ce56db69c1ea7c8af255c5d7c9672fc2"}
"""An adapter fits only the weights that it was trained on, and a hub's main branch can move."""
_NOT_THERE = (OSError, ValueError, TypeError)


def load_pretrained(name: str, *, encoder_only: bool = False, **options: Any) -> tuple[Any, Any]:
    """A model and its tokenizer.

    Args:
        name: A hub name or a folder.
        encoder_only: Load the encoder alone, and not the generative model.
        options: Passed to `from_pretrained`.
    """
    name = os.path.expanduser(name)  # noqa: PTH111 (a hub name is no path)
    is_path = Path(name).exists() or Path(name).is_absolute() or name.startswith(".")
    if is_path and not Path(name, "config.json").is_file():
        raise ReaderError(f"{name} is not a folder with a transformers model")
    try:
        with _quiet():
            load = partial(_load, name, encoder_only, options)
            if is_path:
                return load(local_files_only=True)
            pinned = REVISIONS.get(name, "main")
            with suppress(*_NOT_THERE):
                return load(local_files_only=True, revision=pinned)
            logger.warning("fetching %s from huggingface.co; this is done only once", name)
            if pinned != "main":
                with suppress(*_NOT_THERE):
                    return load(revision=pinned)
                logger.warning("revision %s of %s is not to be had; trying main", pinned[:7], name)
            return load()
    except Exception as error:  # The hub, the tokenizers and the file formats share no error type.
        cause = next(iter(str(error).strip().splitlines()), type(error).__name__)
        raise ReaderError(f"cannot load {name}: {cause}") from error


def _load(name: str, encoder_only: bool, options: dict[str, Any], **source: Any) -> tuple[Any, Any]:
    import transformers as hub

    source["trust_remote_code"] = False
    has_encoder = hub.AutoConfig.from_pretrained(name, **source).is_encoder_decoder
    kind: Any = hub.AutoModelForSeq2SeqLM if has_encoder else hub.AutoModelForCausalLM
    if encoder_only:
        kind = hub.AutoModelForTextEncoding
    model = kind.from_pretrained(name, **source, **options).eval()
    return model, hub.AutoTokenizer.from_pretrained(name, **source)


@contextmanager
def _quiet() -> Iterator[None]:
    from transformers.utils import logging as hub_logging

    level, had_bars = hub_logging.get_verbosity(), hub_logging.is_progress_bar_enabled()
    hub_logging.set_verbosity_error()
    hub_logging.disable_progress_bar()
    try:
        yield
    finally:
        hub_logging.set_verbosity(level)
        if had_bars:
            hub_logging.enable_progress_bar()
