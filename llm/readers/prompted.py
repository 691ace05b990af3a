"""Any generative transformers model, by name or folder, with no adapter."""

import time
from typing import Any

from sigma_net.llm.hub import load_pretrained
from sigma_net.llm.intent import Instruction, Intent, ReaderError
from sigma_net.llm.readers.prompt import LONGEST_REPLY_TOKENS, Prompt, is_closed


class PromptedReader:
    """Encoder-decoder, plain causal and chat models alike."""

    def __init__(self, name: str, prompt: Prompt) -> None:
        self.name, self._prompt = name, prompt

    def load(self) -> None:
        """Fetch the model if it is not on the disk."""
        self._model, self._tokenizer = load_pretrained(self.name)

    def read(self, instruction: Instruction, deadline: float) -> Intent:
        """Generate greedily, and read the reply."""
        try:
            reply = self._reply(self._prompt.text(instruction), deadline)
        except (RuntimeError, IndexError, ValueError) as error:
            raise ReaderError(f"the model failed with {type(error).__name__}") from error
        return self._prompt.intent(reply, instruction)

    def _reply(self, prompt: str, deadline: float) -> str:
        inputs = self._inputs(prompt)
        output = self._model.generate(
            input_ids=inputs["input_ids"],
            attention_mask=inputs["attention_mask"],
            max_new_tokens=LONGEST_REPLY_TOKENS,
            max_time=max(deadline - time.monotonic(), 0.0),
            do_sample=False,
            pad_token_id=self._tokenizer.eos_token_id,
        )[0]
        start = 0 if self._model.config.is_encoder_decoder else inputs["input_ids"].shape[1]
        reply = str(self._tokenizer.decode(output[start:], skip_special_tokens=True))
        ends = self._model.generation_config.eos_token_id
        ends = {*(ends if isinstance(ends, list) else [ends]), self._tokenizer.eos_token_id}
        if time.monotonic() > deadline:
            raise TimeoutError
        if int(output[-1]) not in ends and not is_closed(reply):
            raise ReaderError("its reply was cut off")  # It may have lost an `avoid`.
        return reply

    def _inputs(self, prompt: str) -> Any:
        for special in self._tokenizer.all_special_tokens:  # Typed text cannot end a chat turn.
            prompt = prompt.replace(special, " ")
        if not self._tokenizer.chat_template:
            return self._tokenizer(prompt, return_tensors="pt", verbose=False)
        return self._tokenizer.apply_chat_template(
            [{"role": "user", "content": prompt}],
            add_generation_prompt=True,
            enable_thinking=False,
            return_dict=True,
            return_tensors="pt",
        )
