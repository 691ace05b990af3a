"""Save an episode at one moment, and go back to it: SUMO, the safety layer and the sensors.

SUMO's own state file leaves out some of what decides the next step, so a run from it parts from
the original within seconds. For an exact return, SUMO is run again from its seed under the same
phases. Either way, everything on our side is restored from a copy.
"""

import copy
import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sigma_net.arrays import Ints
from sigma_net.env.figures import _ledgers
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.scenarios.paths import sumo_path
from sigma_net.settings import Settings

logger = logging.getLogger(__name__)

_SAVING_OPTIONS = {
    "save-state.rng": "true",
    "save-state.transportables": "true",
    "save-state.precision": "17",
}
_OF_THE_PROCESS = ("_simulation", "_cleanup", "folder", "tripinfo", "sumo", "on_second")


def able_to_save(settings: Settings) -> Settings:
    """`settings` with the options that make SUMO's state files as complete as they can be."""
    options = _SAVING_OPTIONS | dict(settings.sumo_options)
    return replace(settings, sumo_options=tuple(options.items()))


@dataclass(frozen=True, eq=False, repr=False)
class SavedState:
    """One moment of an episode. The process that made it can load it any number of times."""

    episode: Episode
    time_s: float
    phases: tuple[Ints, ...]
    """Those that each step so far led to."""
    traffic: list[tuple[str, tuple[float, float]]]
    sumo_file: bytes
    owners: tuple[object, ...]
    """Controllers, whose attributes are restored in place."""
    copies: Any

    def __repr__(self) -> str:
        return f"<the state of {self.episode.scenario.name} at {self.time_s:g} s>"


def save(
    episode: Episode, phases: Sequence[Ints], controllers: Sequence[object], extras: Any
) -> SavedState:
    """The state of `episode` and of its `controllers`, with a copy of `extras`."""
    owners = tuple(inner for controller in controllers for inner in _unwrapped(controller))
    own = {name: value for name, value in vars(episode).items() if name not in _OF_THE_PROCESS}
    live = own, _ledgers.get(episode), [vars(owner) for owner in owners], extras
    try:
        copies = copy.deepcopy(live, _shared(episode, episode, owners))
    except Exception as error:
        raise SigmaError(
            f"the state cannot be saved, as part of it cannot be copied: {error}"
        ) from error
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as folder:
        episode.sumo.simulation.saveState(sumo_path(path := Path(folder, "state.xml")))
        content = path.read_bytes()
    return SavedState(
        episode, episode.time_s, tuple(phases), _traffic(episode), content, owners, copies
    )


def load(state: SavedState, exact: bool) -> tuple[Episode, Any]:
    """A live episode at `state`, and the extras that were saved. End the present episode first."""
    episode = _replayed(state) if exact else None
    if exact and episode is None:
        logger.warning(
            "the traffic was changed by more than actions, so it comes from SUMO's state file:"
            " it will differ a little from the first run, and the trip file begins here"
        )
    episode = episode or _from_file(state)
    if type(episode.sumo) is not type(state.episode.sumo):
        episode.close()
        raise SigmaError("close the other environments that were opened or closed since the save")
    shared = _shared(state.episode, episode, state.owners)
    own, ledger, attributes, extras = copy.deepcopy(state.copies, shared)
    vars(episode).update(own, on_second=state.episode.on_second)
    if ledger:
        _ledgers[episode] = ledger
    for owner, saved in zip(state.owners, attributes, strict=True):
        vars(owner).update(saved)
    episode.show_signals()
    return episode, extras


def _replayed(state: SavedState) -> Episode | None:
    episode = _fresh(state, state.episode.settings)
    for phases in state.phases:
        if not episode.done:
            episode.step(phases)
    if episode.time_s == state.time_s and _traffic(episode) == state.traffic:
        return episode
    episode.close()
    return None


def _from_file(state: SavedState) -> Episode:
    settings = state.episode.settings
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as folder:
        (path := Path(folder, "state.xml")).write_bytes(state.sumo_file)
        start = {"load-state": sumo_path(path), "begin": repr(state.time_s)}
        options = tuple((dict(settings.sumo_options) | start).items())
        return _fresh(state, replace(settings, sumo_options=options))


def _fresh(state: SavedState, settings: Settings) -> Episode:
    old = state.episode
    return Episode(old.scenario, settings, old.seed, old.tripinfo and old.tripinfo.parent)


def _traffic(episode: Episode) -> list[tuple[str, tuple[float, float]]]:
    vehicle = episode.sumo.vehicle
    return [(name, vehicle.getPosition(name)) for name in vehicle.getIDList()]


def _shared(old: Episode, new: Episode, owners: Sequence[object]) -> dict[int, Any]:
    """A memo for `deepcopy`: what is not copied, with `new` and its SUMO in place of `old`'s."""
    weights = [v for one in owners for v in vars(one).values() if _is_a_model(v)]
    kept = [*owners, *weights, old.network.net, old.priorities._surveyor]
    memo = {id(one): one for one in kept} | {id(old): new, id(old.sumo): new.sumo}
    domains = (name for name, value in vars(old.sumo).items() if hasattr(value, "getIDList"))
    return memo | {id(getattr(old.sumo, name)): getattr(new.sumo, name) for name in domains}


def _is_a_model(value: object) -> bool:
    """Going back in time must not undo what a model has learned since."""
    return hasattr(value, "state_dict")


def _unwrapped(controller: object) -> Iterator[object]:
    while controller is not None:
        yield controller
        controller = getattr(controller, "inner", None)
