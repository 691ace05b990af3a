"""What every controller offers."""

import os
import reprlib
import sysconfig
import traceback
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import numpy as np

import sigma_net
from sigma_net.arrays import Bools, Floats, Ints
from sigma_net.compiled import compiled
from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.simulation import is_sumo_error
from sigma_net.snapshot import Snapshot

_TIE = 1e-6
_NOT_THE_USERS = tuple(
    f"{folder}{os.sep}"
    for folder in (sysconfig.get_path("stdlib"), *sigma_net.__path__, Path(__file__).parent)
)


class Controller:
    """Chooses a phase for every junction. Subclass it and write `act`."""

    drives = True
    """False leaves the lights to SUMO's own programs."""
    obeys_priority = False
    """Whether it serves θ by itself."""
    phases: str | None = None
    """The source of phases that it needs, if it needs one."""
    gridlock_holds = True
    """False turns the safety layer's gridlock holds off in its episodes."""

    def start(self, episode: Episode) -> None:
        """Get ready for `episode`. An override calls this, to set `topology` and `settings`."""
        self.topology, self.settings = episode.topology, episode.settings
        if not self.gridlock_holds:
            episode.switch_off_holds()

    def act(self, snapshot: Snapshot) -> Ints | None:
        """[J]: the phase wanted at each junction, or None to hold them all."""
        return None

    def best_phases(self, scores: Floats, snapshot: Snapshot) -> Ints:
        """The allowed phase with the highest of the [J, P] scores. A tie holds.

        Where lights keep an order, a better phase anywhere ahead is a reason to advance toward it.
        Minus infinity rules a phase out. Any other score that is not finite is an error.
        """
        sequence, is_cyclic = snapshot.sequence, self.settings.cyclic
        allowed = self.topology.has_phase if sequence or is_cyclic else snapshot.mask
        scores = np.asarray(scores, float)
        if scores.shape != allowed.shape or not scores.flags.c_contiguous:
            scores = np.broadcast_to(scores, allowed.shape).copy()
        if sequence:  # Of equal phases, the nearest.
            scores = scores - _TIE * 1e-3 * np.minimum(sequence.reach_s, 1e3)
        best, faulty = _best_phases(scores, allowed, snapshot.phase)
        if faulty >= 0:
            raise SigmaError(
                f"{type(self).__name__} has scores that are not finite at {snapshot.time_s:g} s,"
                f" for {self.topology.network.named([faulty])}: {scores[faulty, allowed[faulty]]}"
            )
        if sequence:
            return np.asarray(sequence.toward[np.arange(len(best)), best])
        if is_cyclic:
            return (snapshot.phase + (best != snapshot.phase)) % self.topology.phase_count
        return best


@compiled
def _best_phases(scores: Floats, allowed: Bools, shown: Ints) -> tuple[Ints, int]:
    """The choices, and a junction whose scores are not finite, or else -1."""
    chosen = shown.copy()
    for j in range(len(shown)):
        best, choices = -1, 0
        for p in range(allowed.shape[1]):
            if not allowed[j, p]:
                continue
            if not scores[j, p] < np.inf:
                return chosen, j
            choices += 1
            if best < 0 or scores[j, p] > scores[j, best]:
                best = p
        if choices > 1 and scores[j, best] == -np.inf:
            return chosen, j
        if not (allowed[j, shown[j]] and scores[j, shown[j]] >= scores[j, best] - _TIE):
            chosen[j] = max(best, 0)
    return chosen, -1


class ControllerWrapper(Controller):
    """Runs another controller. Override `start` or `act` to watch it or to change what it does.

    Args:
        inner: The controller to run. The wrapper drives, obeys and needs what this does.
    """

    def __init__(self, inner: Controller) -> None:
        self.inner, self.drives, self.phases = inner, inner.drives, inner.phases
        self.obeys_priority = self.obeys_priority or inner.obeys_priority
        self.gridlock_holds = self.gridlock_holds and inner.gridlock_holds

    def start(self, episode: Episode) -> None:
        super().start(episode)
        checked_start(self.inner, episode)

    def act(self, snapshot: Snapshot) -> Ints | None:
        return checked_act(self.inner, snapshot)


def checked_start(controller: Controller, episode: Episode) -> None:
    """Start `controller` on `episode`. An exception in it becomes a `SigmaError`."""
    try:
        controller.start(episode)
    except (Exception, SystemExit) as error:
        _blame(error, f"{type(controller).__name__}.start failed")


def checked_act(controller: Controller, snapshot: Snapshot) -> Ints | None:
    """What `controller` chooses for `snapshot`. An exception or a bad action is a `SigmaError`.

    The controller gets a copy, so that nothing it writes reaches the safety layer or the scores.
    """
    try:
        actions = controller.act(snapshot.copy())
    except (Exception, SystemExit) as error:
        _blame(error, f"{type(controller).__name__}.act failed at {snapshot.time_s:g} s")
    if actions is None:
        return None
    count, limit = snapshot.mask.shape
    with suppress(TypeError, ValueError, RuntimeError):
        phases = np.atleast_1d(actions)
        if phases.shape == (count,) and set(phases.tolist()).issubset(range(limit)):
            return phases.astype(int)
    raise SigmaError(
        f"{type(controller).__name__}.act returned {' '.join(reprlib.repr(actions).split())} at"
        f" {snapshot.time_s:g} s: an action is a list or array with one phase for each junction"
        f" ({count} here), each a whole number from 0 to {limit - 1}; None holds them all"
    )


def describe_fault(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it came through."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})"
    frames = traceback.extract_tb(error.__traceback__)
    place = ([one for one in frames if is_users_file(one.filename)] or frames)[-1]
    cause = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")
    return f"{cause} ({place.filename}, line {place.lineno})"


def is_users_file(name: str) -> bool:
    """Whether the code in the file `name` is neither Python's, an installed library's nor ours."""
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(name).parts)
    return not is_installed and not name.startswith(("<frozen", *_NOT_THE_USERS))


def _blame(error: BaseException, what: str) -> NoReturn:
    if isinstance(error, SigmaError) or is_sumo_error(error):
        raise error
    raise SigmaError(f"{what}: {describe_fault(error)}") from error
