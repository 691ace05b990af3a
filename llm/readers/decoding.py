"""Adapters of format 1, whose decoder writes the answer."""

import time
from typing import Any

import torch
from transformers import DynamicCache, EncoderDecoderCache

from sigma_net.llm.answer import VERDICTS, Answers, Spelling, slots_of
from sigma_net.llm.intent import Instruction, Intent, Phrase
from sigma_net.llm.words import compass_of

_LONGEST_ANSWER = 80
_LEAST_CONFIDENCE = 0.3
"""A request that the model gives less probability than this becomes a question."""
_LEAST_DOUBT = 0.003
"""The model gives `none` far less than this for a real request, even an oddly worded one."""
_DECLINES = {"none": ("none",), **dict.fromkeys(("cancel", "arrival"), ("cancel", "none"))}


class Decoding:
    """Greedy decoding, each token chosen from those that keep the answer valid.

    Args:
        model: A T5 model with the adapter merged in.
        tokenizer: The model's own.
    """

    def __init__(self, model: Any, tokenizer: Any) -> None:
        if getattr(torch.cpu, "_is_avx512_bf16_supported", bool)():  # A third faster.
            model.to(torch.bfloat16)
        self._model, self._spelling = model, Spelling(tokenizer)

    def read(self, instruction: Instruction, second: Intent, deadline: float) -> Intent:
        """The model's reading of `instruction`, checked against the keywords' `second` one."""
        suspected = _DECLINES.get(second.verdict, ())
        words, confidence = self._answer(instruction.words, suspected, deadline)
        if words[0] == "cancel" and second.verdict == "request":  # It would stop a real wave.
            return Intent("unsure")
        # This format has no word for an arrival or a stop, so there the keywords' reading stands.
        if second.verdict == "arrival" and words[0] in ("cancel", "ask"):
            return second
        if second.verdict == "request" and second.stops and words[0] not in ("none", "cancel"):
            return second
        if words[0] in VERDICTS:
            return Intent(words[0])
        if confidence < _LEAST_CONFIDENCE:
            return Intent("unsure")
        return Intent.from_slots(
            (slot, _as_said(phrase, instruction.words) if slot == "From" else phrase)
            for slot, phrase in slots_of(words)
        )

    @torch.inference_mode()
    def _answer(
        self, said: tuple[str, ...], suspected: tuple[str, ...], deadline: float
    ) -> tuple[tuple[str, ...], float]:
        """The answer's words, and the probability that the model gives them."""
        source = torch.tensor([self._spelling.encode(said)])
        memory = self._model.encoder(input_ids=source).last_hidden_state
        vocabulary = self._spelling.vocabulary(said)
        head = self._model.lm_head.weight[vocabulary].float()
        answers, confidence = Answers(said, self._spelling), 1.0
        token = self._model.config.decoder_start_token_id
        cache = EncoderDecoderCache(DynamicCache(), DynamicCache())
        for position in range(_LONGEST_ANSWER):
            if time.monotonic() > deadline:
                raise TimeoutError
            hidden = self._step(token, memory, cache)
            chances = dict(zip(vocabulary, (head @ hidden).softmax(0).tolist(), strict=True))
            for verdict in suspected if position == 0 else ():
                if (chance := chances[self._spelling.ids(verdict)[0]]) > _LEAST_DOUBT:
                    return (verdict,), chance
            token = max(answers.next_tokens(), key=chances.__getitem__)
            confidence *= chances[token]
            answers.choose(token)
            if answers.finished:
                return answers.finished, confidence
        return ("ask",), 0.0

    def _step(self, token: int, memory: torch.Tensor, cache: Any) -> Any:
        # By position, because the cache's keyword differs between versions of transformers.
        inputs = (torch.tensor([[token]]), None, memory, None, None, cache)
        return self._model.decoder(*inputs, use_cache=True).last_hidden_state[0, -1].float()


def _as_said(phrase: Phrase, said: tuple[str, ...]) -> Phrase:
    """A point that was said only as `westbound` is a heading, whatever slot the model chose."""
    forms = {word for word in said if phrase == (compass_of(word),)}
    return tuple(forms) if forms == {f"{phrase[0]}bound"} else phrase
