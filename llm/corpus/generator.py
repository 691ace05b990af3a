"""Generate labelled instructions from the grammar files beside this module.

A rule is a `name:` line followed by indented alternatives, each with an optional weight (`3*`).

    <rule>          expand a rule          {a|b|}       choose one
    {~a|b}          all, in any order      [From:text]  the names in `text` fill that slot
    [Turn=left]     a fixed slot           [=none]      the whole answer

Built in: <place>, <street>, <compass>, <again> (the last of those), <name> and <number>.
Every sentence is set in a town of its own. A name is either a mark, as when the gazetteer has
recognised it, or is spelled out, as when it is partial, misspelled or unknown.
"""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from sigma_net.llm.words import COMPASS_DEG, PLACE_MARKS, STREET_MARKS, is_mark, split_words

Rules = dict[str, tuple[list[str], list[float]]]
_TOKEN = re.compile(r"<[a-z_]+>|\{~?|\[\w*[:=]|[]}|]|[^<{}[\]|]+")
_SPELLED_OUT_SHARES = (0.0, 0.0, 0.0, 0.3, 0.5, 0.9)
_DROPPABLE = frozenset({"the", "a", "an", "is", "are", "will", "be", "it", "please"})


@dataclass(frozen=True)
class Example:
    """The words that the model reads, and the words that it should answer."""

    words: tuple[str, ...]
    answer: tuple[str, ...]


@dataclass(frozen=True)
class _Node:
    opener: str
    branches: list[list["_Node | str"]]


def generate(seed: int) -> Iterator[Example]:
    """An endless, repeatable stream of examples."""
    rng = random.Random(seed)
    while True:
        yield _Sentence(rng).write()


@cache
def _rules() -> Rules:
    rules: Rules = {}
    for file in sorted(files(__package__).iterdir(), key=lambda file: file.name):
        if not file.name.endswith(".grammar"):
            continue
        for line in file.read_text(encoding="utf-8").splitlines():
            if match := re.fullmatch(r"\s+(?:([\d.]+)\* )?(.+)", line):
                texts, weights = rules[next(reversed(rules))]
                texts.append(match[2])
                weights.append(float(match[1] or 1))
            elif line.endswith(":") and not line.startswith("#"):
                rules[line[:-1]] = ([], [])
    return rules


@cache
def _parse(template: str) -> list[_Node | str]:
    stack = [_Node("", [[]])]
    for token in _TOKEN.findall(template):
        if token[0] in "{[":
            stack.append(_Node(token, [[]]))
        elif token in "]}":
            node = stack.pop()
            stack[-1].branches[-1].append(node)
        elif token == "|":
            stack[-1].branches.append([])
        else:
            stack[-1].branches[-1].append(token)
    (root,) = stack
    return root.branches[0]


class _Sentence:
    """One expansion of the grammar, with the answer gathered on the way."""

    def __init__(self, rng: random.Random) -> None:
        self.rng = rng
        self.spelled_out_share = rng.choice(_SPELLED_OUT_SHARES)
        self.marks = {"place": list(PLACE_MARKS), "street": list(STREET_MARKS)}
        if rng.random() < 0.25:  # Or the last marks would hardly ever be seen.
            for marks in self.marks.values():
                rng.shuffle(marks)
        self.points = rng.sample(["north", "east", "south", "west"], 4)
        self.names: list[str] = []
        self.answer: list[str] = []
        self.verdict = ""

    def write(self) -> Example:
        words = self._roughen(split_words(self._rule("instruction")))
        return Example(tuple(words), (self.verdict,) if self.verdict else tuple(self.answer))

    def _rule(self, name: str) -> str:
        if name in ("place", "street", "compass", "again"):
            self.names.append(self.names[-1] if name == "again" else self._name(name))
            return self.names[-1]
        if name == "number":
            return str(self.rng.randint(1, self.rng.choice((9, 30, 120))))
        return self._expand(_parse(self.rng.choices(*_rules()[name])[0]))

    def _name(self, kind: str) -> str:
        if kind == "compass":
            if not self.points or self.rng.random() < 0.03:
                return self.rng.choice(list(COMPASS_DEG))
            return self.points.pop()
        marks = self.marks[kind]
        if marks and self.rng.random() >= self.spelled_out_share:
            return marks.pop(0)
        if marks and self.rng.random() < 0.08:  # An unknown name that contains a known one.
            shape = self.rng.choice((f"{self._rule('name')} @", f"@ {self._rule(kind + '_tail')}"))
            return shape.replace("@", marks.pop(0))
        return " ".join(self._slip(word, 0.1) for word in self._rule(f"{kind}_name").split())

    def _expand(self, items: list[_Node | str]) -> str:
        return "".join(self._item(item) for item in items)

    def _item(self, item: _Node | str) -> str:
        if isinstance(item, str):
            return self._rule(item[1:-1]) if item.startswith("<") else item
        if item.opener == "{":
            return self._expand(self.rng.choice(item.branches))
        if item.opener == "{~":
            return " ".join(map(self._expand, self.rng.sample(item.branches, len(item.branches))))
        slot, first = item.opener[1:-1], len(self.names)
        text = self._expand(item.branches[0])
        if item.opener.endswith(":"):
            self.answer += [slot, *" & ".join(self._spellings(first)).split()]
            return text
        if slot:
            self.answer += [slot, text]
        else:
            self.verdict = text
        return ""

    def _spellings(self, first: int) -> list[str]:
        return [" ".join(split_words(name)) for name in dict.fromkeys(self.names[first:])]

    def _roughen(self, words: list[str]) -> list[str]:
        """Type it as people do: without stops or small words, and with slips."""
        dropped = set(",.;:!" if self.rng.random() < 0.2 else "")
        dropped |= _DROPPABLE if self.rng.random() < 0.12 else set()
        slip_share = self.rng.choice((0.0, 0.0, 0.0, 0.15))
        kept: list[str] = []
        for word in words:
            if word in self.answer or is_mark(word) or word.startswith(tuple(COMPASS_DEG)):
                kept.append(word)
            elif word not in dropped and (word.isalnum() or (kept and kept[-1][-1].isalnum())):
                kept += split_words(self._slip(word, slip_share))
            elif len(word) > 1 and word not in dropped:
                kept.append(word)
        return kept

    def _slip(self, word: str, share: float) -> str:
        if len(word) < 5 or self.rng.random() >= share:
            return word
        i = self.rng.randrange(1, len(word) - 1)
        middle = self.rng.choice(("", word[i] * 2, self.rng.choice("aeioustrn")))
        swapped = word[:i] + word[i + 1] + word[i] + word[i + 2 :]
        return self.rng.choice((word[:i] + middle + word[i + 1 :], swapped))
