"""Name a controller that never answers, in place of waiting for it without end."""

import math
import os
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

import psutil

from sigma_net.agents.controller import is_users_file
from sigma_net.errors import SigmaError

VARIABLE = "SIGMA_NET_DECISION_LIMIT"
USUAL_LIMIT_S = 45.0
"""Below the minute after which an idle worker counts as hung, and its task is tried again."""
_IDLE_SHARE = 0.02


class _Overdue(BaseException):
    """No `Exception`, which a controller's own loop of retries would swallow."""


def decision_limit_s() -> float:
    """How long a user's controller may take over one decision. Zero means no limit."""
    text = os.environ.get(VARIABLE) or str(USUAL_LIMIT_S)
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise SigmaError(f"{VARIABLE} must be a number of seconds, or 0 for no limit, not {text!r}")


@contextmanager
def answering(call: str, limit_s: float, may_work: bool = False) -> Iterator[None]:
    """Raise a `SigmaError` if the block lasts `limit_s`.

    Only a main thread on POSIX can be interrupted, and an alarm that is already set is left alone.

    Args:
        call: Names the block in the error.
        limit_s: Zero means no limit.
        may_work: Whether it may go on for as long as it keeps a processor busy, as in loading.
    """
    can_interrupt = os.name == "posix" and threading.current_thread() is threading.main_thread()
    if not limit_s or not can_interrupt or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield
        return
    worked_s = _worked_s() if may_work else 0.0

    def interrupt(_number: int, frame: FrameType | None) -> None:
        nonlocal worked_s
        before_s, worked_s = worked_s, _worked_s()
        if not may_work or abs(worked_s - before_s) < _IDLE_SHARE * limit_s:
            frames = traceback.extract_stack(frame)
            place = ([one for one in frames if is_users_file(one.filename)] or frames)[-1]
            raise _Overdue(f"{place.filename}, line {place.lineno}")

    handler = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, limit_s, limit_s)
    try:
        yield
    except _Overdue as place:
        raise SigmaError(
            f"{call} gave no answer in {limit_s:g} s ({place}): if it needs longer, set {VARIABLE}"
        ) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


def _worked_s() -> float:
    children_s = sum(os.times()[2:4])
    with suppress(psutil.Error):
        children = psutil.Process().children(recursive=True)
        children_s += sum(sum(child.cpu_times()[:2]) for child in children)
    return time.process_time() + children_s
