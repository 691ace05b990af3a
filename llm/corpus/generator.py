"""Generate labelled instructions from the grammar files beside this module.

A rule is a `name:` line followed by indented alternatives, each with an optional weight (`3*`).

    <rule>          expand a rule          {a|b|}       choose one
    {~a|b}          all, in any order      [From:text]  the names in `text` have that role
    [=none]         the kind of the whole  [Left:text]  all of `text` has it (a turn, Unit, Speaker)

Built in: <place>, <street>, <address>, <station>, <compass>, <again> (the last of those), <number>,
and <sign>, the call sign of the unit that the sentence is about. Every sentence is set in a town of
its own. A name is either a mark, as when the gazetteer has recognised it, or is spelled out, as
when it is partial, misspelled or unknown.
"""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from sigma_net.llm.corpus.noise import misspell, roughen
from sigma_net.llm.tags import NAME_ROLES, NO_ROLE, TURN_ROLES, Tag, phrases_of
from sigma_net.llm.words import COMPASS_DEG, PLACE_MARKS, STREET_MARKS, WORD

Rules = dict[str, tuple[list[str], list[float]]]
_TOKEN = re.compile(r"<[a-z_]+>|\{~?|\[\w*[:=]|[]}|]|[^<{}[\]|]+")
_SPELLED_OUT_SHARES = (0.0, 0.0, 0.3, 0.5, 0.7, 0.9)


@dataclass(frozen=True)
class Example:
    """The words that the model reads, and what it should make of them."""

    words: tuple[str, ...]
    answer: tuple[str, ...]
    """The labels in one line: the kind, or for a request each slot followed by its words."""
    kind: str = "request"
    tags: tuple[Tag, ...] = ()


@dataclass(frozen=True)
class _Node:
    opener: str
    branches: list[list["_Node | str"]]


class _Piece(NamedTuple):
    text: str
    is_name: bool = False
    tag: Tag = Tag()


def generate(seed: int) -> Iterator[Example]:
    """An endless stream of examples, which is the same for the same `seed`."""
    rng = random.Random(seed)
    while True:
        if (example := _Sentence(rng).write()).words:
            yield example


@cache
def _rules() -> Rules:
    rules: Rules = {}
    for file in sorted(files(__package__).iterdir(), key=lambda file: file.name):
        if not file.name.endswith(".grammar"):
            continue
        for line in file.read_text(encoding="utf-8").splitlines():
            if line.lstrip().startswith("#"):
                continue
            if match := re.fullmatch(r"\s+(?:([\d.]+)\* )?(.+)", line):
                texts, weights = rules[next(reversed(rules))]
                texts.append(match[2])
                weights.append(float(match[1] or 1))
            elif line.endswith(":"):
                assert line[:-1] not in rules, f"{file.name} repeats the rule {line}"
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
    """One expansion of the grammar, with the labels gathered on the way."""

    def __init__(self, rng: random.Random) -> None:
        self.rng = rng
        self.spelled_out_share = rng.choice(_SPELLED_OUT_SHARES)
        self.marks = {"place": list(PLACE_MARKS), "street": list(STREET_MARKS)}
        if rng.random() < 0.1:  # Or the last marks would hardly ever be seen.
            for marks in self.marks.values():
                rng.shuffle(marks)
        self.points = rng.sample(["north", "east", "south", "west"], 4)
        self.last_name = self.sign = ""
        self.kind = "request"

    def write(self) -> Example:
        tagged = roughen(list(_tagged_words(self._instruction())), self.rng)
        words, tags = tuple(word for word, _ in tagged), tuple(tag for _, tag in tagged)
        answer = [self.kind] if self.kind != "request" else []
        for role, names in [] if answer else phrases_of(words, tags):
            is_turn = role in TURN_ROLES
            answer += ["Turn", role.lower()] if is_turn else [role, *" & ".join(names).split()]
        return Example(words, tuple(answer or ["ask"]), self.kind, tags)

    def _instruction(self) -> list[_Piece]:
        """Whoever is speaking is the unit concerned, unless the sentence names another."""
        pieces = self._rule("instruction")
        speaker = Tag() if any(piece.tag.role == "Unit" for piece in pieces) else Tag("Unit")
        return [p._replace(tag=speaker) if p.tag.role == "Speaker" else p for p in pieces]

    def _rule(self, name: str) -> list[_Piece]:
        if name in ("place", "street", "address", "station", "compass", "again"):
            self.last_name = self.last_name if name == "again" else self._name(name)
            return [_Piece(self.last_name, is_name=True)]
        if name == "number":
            return [_Piece(str(self.rng.randint(1, self.rng.choice((9, 30, 120)))))]
        if name == "sign":
            self.sign = self.sign or self._text("call_sign")
            return [_Piece(self.sign, tag=Tag("Unit"))]
        return self._expand(_parse(self.rng.choices(*_rules()[name])[0]))

    def _text(self, rule: str) -> str:
        return "".join(piece.text for piece in self._rule(rule)).strip()

    def _name(self, kind: str) -> str:
        if kind == "compass":
            if not self.points or self.rng.random() < 0.03:
                return self.rng.choice(list(COMPASS_DEG))
            return self.points.pop()
        if kind not in self.marks:
            return self._text(f"{kind}_name")
        marks = self.marks[kind]
        if marks and self.rng.random() >= self.spelled_out_share:
            return marks.pop(0)
        if marks and self.rng.random() < 0.1:  # A longer name that contains a known one.
            shape = self.rng.choice((f"{self._text('name')} @", f"@ {self._text(kind + '_tail')}"))
            return shape.replace("@", marks.pop(0))
        words = self._text(f"{kind}_name").split()
        return " ".join(misspell(word, 0.08, self.rng) for word in words)

    def _expand(self, items: list[_Node | str]) -> list[_Piece]:
        return [piece for item in items for piece in self._item(item)]

    def _item(self, item: _Node | str) -> list[_Piece]:
        if isinstance(item, str):
            return self._rule(item[1:-1]) if item.startswith("<") else [_Piece(item)]
        if item.opener == "{":
            return self._expand(self.rng.choice(item.branches))
        if item.opener == "{~":
            shuffled = self.rng.sample(item.branches, len(item.branches))
            return [piece for branch in shuffled for piece in self._expand([*branch, " "])]
        role, pieces = item.opener[1:-1], self._expand(item.branches[0])
        text = "".join(piece.text for piece in pieces)
        if item.opener == "[=":
            self.kind = text
            return []
        if role not in NAME_ROLES:
            return [_Piece(text, tag=Tag(role))]
        joins = iter(["new", *["crossing"] * len(pieces)])
        return [p._replace(tag=Tag(role, next(joins))) if p.is_name else p for p in pieces]


def _tagged_words(pieces: list[_Piece]) -> Iterator[tuple[str, Tag]]:
    """A word has the tag of the piece in which it begins, so `northbound` has that of `north`."""
    owners = [number for number, piece in enumerate(pieces) for _ in piece.text]
    previous = None
    for word in WORD.finditer("".join(piece.text for piece in pieces)):
        owner = owners[word.start()]
        tag = pieces[owner].tag
        yield word[0], Tag(tag.role, "same") if owner == previous and tag.role != NO_ROLE else tag
        previous = owner
