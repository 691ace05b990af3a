"""Load transformers models: from the disk if they are there, and never running their own code."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sigma_net.llm.intent import ReaderError

logger = logging.getLogger(__name__)


def load_pretrained(name: str, **options: Any) -> tuple[Any, Any]:
    """The generative model of this name or folder, and its tokenizer."""
    name = os.path.expanduser(name)  # noqa: PTH111 (a hub name is no path)
    is_path = Path(name).exists() or Path(name).is_absolute() or name.startswith(".")
    if is_path and not Path(name, "config.json").is_file():
        raise ReaderError(f"{name} is not a folder with a transformers model")
    try:
        with _quiet():
            if not is_path:
                with suppress(OSError, ValueError, TypeError):
                    return _load(name, options, local_files_only=True)
                logger.warning("fetching %s from huggingface.co; this is done only once", name)
            return _load(name, options, local_files_only=is_path)
    except Exception as error:  # The hub, the tokenizers and the file formats share no error type.
        cause = next(iter(str(error).strip().splitlines()), type(error).__name__)
        raise ReaderError(f"cannot load {name}: {cause}") from error


def _load(name: str, options: dict[str, Any], *, local_files_only: bool) -> tuple[Any, Any]:
    from transformers import AutoConfig, AutoModelForCausalLM, AutoModelForSeq2SeqLM, AutoTokenizer

    source = {"local_files_only": local_files_only, "trust_remote_code": False}
    has_encoder = AutoConfig.from_pretrained(name, **source).is_encoder_decoder
    kind = AutoModelForSeq2SeqLM if has_encoder else AutoModelForCausalLM
    model = kind.from_pretrained(name, **source, **options).eval()
    return model, AutoTokenizer.from_pretrained(name, **source)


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
