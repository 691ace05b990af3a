"""Find the junction that a count sheet names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from sigma_net.errors import SigmaError, suggestion
from sigma_net.scenarios.importing.sheets.tallies import Tally
from sigma_net.scenarios.importing.sheets.words import key
from sigma_net.scenarios.importing.turns import TurnFinder

_AND = re.compile(r"(?i)\s*[&@/+]\s*|\s+(?:and|at|x|-)\s+")
_SKIP = "\0skip"
"""Stands for the junction of rows that the user wants left out. No id in XML can be this."""
_SHORT = {
    **{"st": "street", "ave": "avenue", "av": "avenue", "rd": "road", "blvd": "boulevard"},
    **{"dr": "drive", "ln": "lane", "hwy": "highway", "pkwy": "parkway", "pl": "place"},
    **{"n": "north", "s": "south", "e": "east", "w": "west"},
}


def junctions_of(
    tallies: Sequence[Tally], finder: TurnFinder, given: str | None, notes: dict[str, None]
) -> list[str]:
    """The id of each tally's junction, or "" where `finder` can tell from the edge, or `_SKIP`.

    Args:
        tallies: In the sheet's order.
        finder: Knows the network's ids.
        given: The user's own choice: one id for the whole sheet, or pairs such as `1=B2,2=C2`.
            `3=skip` leaves a junction out, and `*=skip` all that the network lacks.
        notes: Gets a sentence for everything that was assumed.
    """
    names = _Names(finder, given)
    labels: list[str] = []
    for tally in tallies:
        row = tally.row
        label = row["junction"]
        if not finder.junction_id(label):
            label = unicodedata.normalize("NFKC", label)
        if not label and not finder.is_edge(row["from"]):
            is_ditto = "junction" in tally.header.roles and labels
            label = labels[-1] if is_ditto else names.in_titles(tally)
            if is_ditto and label and len(finder.lights) > 1:
                notes["a row with no junction is given that of the row above"] = None
        labels.append(label)
    examples = dict(zip(reversed(labels), reversed(tallies), strict=True))
    is_alone = len(examples.keys() - {""}) <= 1
    if names.only and not is_alone:
        raise SigmaError("the sheet counts several junctions: give --junction as NAME=ID,NAME=ID")
    ids = {}
    for label, tally in reversed(examples.items()):
        found = names.only or names.find(label, tally.row["streets"])
        if (
            label
            and not found
            and names.skips_missing
            and not (is_alone and len(finder.lights) == 1)
        ):
            found = _SKIP
        if label and not found:
            if not is_alone or len(finder.lights) != 1:
                hint = suggestion(label, finder.lights)
                raise tally.row.error(
                    f"the network has no junction {label!r}{hint}: name its light with --junction,"
                    " or add --skip-missing"
                )
            (found,) = finder.lights
        if found == _SKIP:
            notes[f"junction {label!r} is skipped"] = None
        elif label and key(label) != key(found):
            notes[f"{label!r} is taken to be the junction {found}"] = None
        ids[label] = found
    if set(ids.values()) == {_SKIP}:
        raise SigmaError(f"{tallies[0].row.path} has no junction that is not skipped")
    return [ids[label] for label in labels]


class _Names:
    """A junction goes by the user's choice, by its id, or by the streets that cross there."""

    def __init__(self, finder: TurnFinder, given: str | None) -> None:
        self._finder = finder
        self._streets = {light: _streets(nodes) for light, nodes in finder.lights.items()}
        self._in_titles: dict[Any, str] = {}
        self._chosen: dict[str, str] = {}
        self.only = ""
        self.skips_missing = bool(given) and f",{given}".endswith(",*=skip")
        given = given and f",{given}".removesuffix(",*=skip")[1:]
        for pair in (given.split(",") if "=" in given else [given]) if given else ():
            label, _, name = (part.strip() for part in pair.rpartition("="))
            if not (found := self.find(name) or _SKIP * (bool(label) and key(name) == "skip")):
                hint = suggestion(name, finder.lights)
                raise SigmaError(f"--junction: the network has no junction {name!r}{hint}")
            self._chosen[key(label)] = found
        self.only = self._chosen.pop("", "")

    def find(self, label: str, streets: str = "") -> str:
        """Another program's numbers may match our ids by chance, so `streets` come first."""
        chosen = self._chosen.get(key(label)) or self._by_streets(streets)
        return chosen or self._finder.junction_id(label) or self._by_streets(label)

    def in_titles(self, tally: Tally) -> str:
        titles = tally.titles
        if titles not in self._in_titles:
            known = (t for t in titles.texts if t == titles.place or self._is_light(t))
            texts = sorted(known, key=lambda text: not self.find(text) and "." in text)
            self._in_titles[titles] = next(iter(texts), titles.place)
        return self._in_titles[titles]

    def _is_light(self, text: str) -> bool:
        return self.find(text) in self._streets

    def _by_streets(self, text: str) -> str:
        wanted = [words for part in _AND.split(text) if (words := _street_words(part))]
        if len(wanted) < 2:
            return ""
        scores: Mapping[int, list[str]] = defaultdict(list)
        for light, streets in self._streets.items():
            if all(any(words <= street for street in streets) for words in wanted):
                scores[sum(words in streets for words in wanted)].append(light)
        best = scores[max(scores)] if scores else []
        return best[0] if len(best) == 1 else ""


def _streets(nodes: set[Any]) -> set[frozenset[str]]:
    edges = (edge for node in nodes for edge in (*node.getIncoming(), *node.getOutgoing()))
    return {_street_words(edge.getName() or "") for edge in edges}


def _street_words(name: str) -> frozenset[str]:
    return frozenset(_SHORT.get(word, word) for word in re.findall(r"\w+", name.casefold()))
