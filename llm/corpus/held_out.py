"""The labelled instruction sets that measure a back end. No training text may repeat one."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sigma_net.llm.geography.gazetteer import Gazetteer
from sigma_net.llm.geography.places import named_places
from sigma_net.llm.words import is_mark
from sigma_net.network.reader import read_network
from sigma_net.scenarios import Scenario, load_scenario

_FOLDER = Path(__file__).with_name("evaluation")


@dataclass(frozen=True)
class LabelledSet:
    """Instructions for one scenario, each with `text`, `kind`, `from` and `to`."""

    scenario: Scenario
    labels: list[dict[str, Any]]


def labelled_sets() -> dict[str, LabelledSet]:
    """Every set, by name."""
    junction = Scenario("junction", _FOLDER / "junction.net.xml")
    town = Scenario("town", _FOLDER / "town.net.xml", additional_files=(_FOLDER / "town.poi.xml",))
    scenarios = {"junction": junction, "route": town}
    scenarios |= {"fresh-junction": junction, "fresh-route": load_scenario("town")}
    for batch in ("varied", "blind"):
        scenarios |= {f"{batch}-junction": junction, f"{batch}-route": town}
    return {name: LabelledSet(scenario, _labels(name)) for name, scenario in scenarios.items()}


def held_out_wordings() -> set[tuple[str, ...]]:
    """The `wording` of every evaluation sentence."""
    found = set()
    for each in labelled_sets().values():
        network = read_network(each.scenario)
        gazetteer = Gazetteer(network, named_places(each.scenario, network, None))
        found |= {wording(gazetteer.mark(label["text"]).words) for label in each.labels}
    return found


def wording(words: Iterable[str]) -> tuple[str, ...]:
    """A sentence without its punctuation, and with every known name alike."""
    return tuple("@" if is_mark(word) else word for word in words if word[0].isalnum())


def _labels(name: str) -> list[dict[str, Any]]:
    lines = (_FOLDER / f"{name}.jsonl").read_text(encoding="utf-8").splitlines()
    return [json.loads(line) for line in lines]
