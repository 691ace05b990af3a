"""The default reader: flan-t5 with our adapter, cross-checked by the keyword reader."""

from pathlib import Path

import torch

from sigma_net.errors import SigmaError
from sigma_net.llm.adapter import Adapter
from sigma_net.llm.hub import load_pretrained
from sigma_net.llm.intent import Instruction, Intent, ReaderError
from sigma_net.llm.readers.decoding import Decoding
from sigma_net.llm.readers.keywords import KeywordReader
from sigma_net.llm.readers.tagging import Tagging


class TunedReader:
    """Reads with an adapter of any format.

    Args:
        name: The back end's name in plans.
        adapter_path: The adapter's file.
        keywords: Gives a second opinion, which can turn a reading into a question.
        is_alone: Whether to take the model's word unchecked, to measure what the checks add.
    """

    def __init__(
        self, name: str, adapter_path: Path, keywords: KeywordReader, is_alone: bool = False
    ) -> None:
        self._is_alone = is_alone
        self.name, self._adapter_path, self._keywords = name, adapter_path, keywords

    def load(self) -> None:
        """Fetch the base model if it is not on the disk, and merge the adapter into it."""
        try:
            adapter = Adapter.load(self._adapter_path)
            model, tokenizer = load_pretrained(
                adapter.base_model, encoder_only=bool(adapter.heads), dtype=torch.float32
            )
            adapter.merge_into(model)
            self._model = (
                Tagging(model, tokenizer, adapter, self._keywords.gazetteer)
                if adapter.heads
                else Decoding(model, tokenizer)
            )
        except SigmaError as error:
            raise ReaderError(str(error)) from error

    def read(self, instruction: Instruction, deadline: float) -> Intent:
        """See `Reader`."""
        if self._is_alone and isinstance(self._model, Tagging):
            return self._model.read_alone(instruction)
        return self._model.read(instruction, self._keywords.read(instruction, deadline), deadline)
