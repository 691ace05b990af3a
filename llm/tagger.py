"""The tuned model: a T5 encoder whose heads give an instruction its kind and each word its tag."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import torch
from torch import nn
from torch.nn.utils.rnn import pad_sequence

from sigma_net.llm.answer import Spelling
from sigma_net.llm.tags import JOINS, KINDS, NO_ROLE, ROLES
from sigma_net.llm.words import PLACE_MARKS, STREET_MARKS

_POOLS = 4
"""The kind is read from this many weighted means of the tokens: one word can decide it."""
_PLACES = "Oxford Bristol Denver Boston Dublin Sydney Dallas Paris Berlin Toronto Seattle"
_STREETS = "Oak Pine Church Market Park King Queen Lake"
_STAND_INS = {
    **dict(zip(PLACE_MARKS, _PLACES.split(), strict=True)),
    **{m: f"{name} Street" for m, name in zip(STREET_MARKS, _STREETS.split(), strict=True)},
}
"""The base model knows a town or a street when it sees one, but would take a mark for a letter."""
_NO_ROLE_LOGIT = 4.0
"""Most words have no role, which training then need not find out."""
_UNTAUGHT_LOGIT = -4.0


class Scores(NamedTuple):
    """Logits. `kinds` is [sentence, KINDS]; the others are [sentence, word, ROLES or JOINS]."""

    kinds: torch.Tensor
    roles: torch.Tensor
    joins: torch.Tensor


class Heads(nn.Module):
    """The layers on top of an encoder whose states have `width` numbers."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.attention = nn.Linear(width, _POOLS)
        self.kinds = nn.Linear(_POOLS * width, len(KINDS))
        self.roles = nn.Linear(width, len(ROLES))
        self.joins = nn.Linear(width, len(JOINS))
        for weight in (*self.kinds.parameters(), *self.roles.parameters()):
            nn.init.zeros_(weight)
        self.roles.bias.data[ROLES.index(NO_ROLE)] = _NO_ROLE_LOGIT
        self.taught = (len(KINDS), len(ROLES))
        """How many kinds and roles the weights were trained for."""

    def take(self, weights: Mapping[str, torch.Tensor]) -> None:
        """Copy stored `weights`. Kinds and roles that they lack start out as very unlikely."""
        for name, own in self.named_parameters():
            stored = weights[name]
            own.data.fill_(_UNTAUGHT_LOGIT if name.endswith("bias") else 0.0)
            own.data[: len(stored)] = stored
        self.taught = (len(weights["kinds.bias"]), len(weights["roles.bias"]))


class Tagger:
    """Scores sentences.

    Args:
        model: A T5 model with at least its encoder.
        tokenizer: The model's own.
    """

    def __init__(self, model: Any, tokenizer: Any) -> None:
        self._encoder, self._spelling = model.encoder, Spelling(tokenizer)
        self._unknown: int = tokenizer.unk_token_id
        self.heads = Heads(model.config.d_model)

    def tokens(self, word: str) -> tuple[int, ...]:
        """The ids that the encoder gets for `word`."""
        return self._spelling.ids(_STAND_INS.get(word, word)) or (self._unknown,)

    def scores(self, sentences: Sequence[Sequence[str]]) -> Scores:
        """The logits for `sentences`, each a list of words. Shorter ones are padded."""
        rows, owners = [], []
        for words in sentences:
            pieces = [self.tokens(word) for word in words]
            rows.append(torch.tensor([*(i for ids in pieces for i in ids), self._spelling.end]))
            owners.append(torch.tensor([*(n for n, ids in enumerate(pieces) for _ in ids), -1]))
        tokens = pad_sequence(rows, batch_first=True)
        owner = pad_sequence(owners, batch_first=True, padding_value=-1)
        states = self._encoder(input_ids=tokens, attention_mask=tokens > 0).last_hidden_state
        states = nn.functional.layer_norm(states.float(), states.shape[-1:])
        attention = self.heads.attention(states).masked_fill(tokens[..., None] == 0, -torch.inf)
        pooled = attention.softmax(1).mT @ states
        belongs = (owner[:, None] == torch.arange(max(map(len, sentences)))[:, None]).float()
        by_word = belongs @ states / belongs.sum(-1, keepdim=True).clamp(min=1)
        kinds = self.heads.kinds(pooled.flatten(1)) / _POOLS
        return Scores(kinds, self.heads.roles(by_word), self.heads.joins(by_word))
