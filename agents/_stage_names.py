"""The names of the stages, and the `+STAGE` and `+no-STAGE` switches after a controller's name."""

from collections.abc import Iterable

from sigma_net.errors import SigmaError, suggestion

ESTIMATOR, REPORTS, LEARNED_MESSAGES = "estimator", "reports", "learned-messages"
WORST_APPROACH, FALLBACK, HOLDS = "worst-approach", "fallback", "holds"
HISTORY = "history"

STAGES = (ESTIMATOR, REPORTS, HISTORY, LEARNED_MESSAGES, WORST_APPROACH, FALLBACK)
"""Those that a checkpoint can list. The gridlock holds belong to the safety layer."""
CLASSIC_STAGES = tuple(name for name in STAGES if name != HISTORY)
"""Those of release 0.2, which a fresh `ActorCritic` has too."""
SWITCHES = tuple(prefix + name for name in (*STAGES, HOLDS) for prefix in ("", "no-"))


def split_switches(text: str) -> tuple[str, tuple[str, ...]]:
    """`text` without the switches at its end, and those switches."""
    switches: list[str] = []
    while "+" in text:
        base, _, last = text.rpartition("+")
        if (switch := plain_name(last)) not in SWITCHES:
            break
        text, switches = base.strip(), [switch, *switches]
    for switch in switches:
        if f"no-{switch}" in switches:
            raise SigmaError(f"{text} is given both +{switch} and +no-{switch}")
    return text, tuple(switches)


def switched(stages: Iterable[str], switches: Iterable[str]) -> tuple[str, ...]:
    """`stages` after the `switches`. The reports and the history need the estimator."""
    switches = set(switches)
    on = {*stages, *switches, *[REPORTS] * (ESTIMATOR in switches)}
    on -= {name.removeprefix("no-") for name in switches if name.startswith("no-")}
    if ESTIMATOR not in on:
        for name in switches & {REPORTS, HISTORY}:
            raise SigmaError(f"the {name} stage works through the estimator: add +estimator")
        on -= {REPORTS, HISTORY}
    return tuple(name for name in STAGES if name in on)


def checked_stages(names: object) -> tuple[str, ...]:
    """`names`, a list from a config or a checkpoint, in the usual order."""
    if not isinstance(names, list | tuple):
        raise SigmaError(f"stages must be a list of names, not {names!r}")
    given = [plain_name(str(name)) for name in names]
    for name in (name for name in given if name not in STAGES):
        hint = suggestion(name, STAGES) or f"; the stages are {', '.join(STAGES)}"
        raise SigmaError(f"unknown stage {name!r}{hint}")
    return tuple(name for name in STAGES if name in given)


def plain_name(name: str) -> str:
    """`name` in lower case, with hyphens."""
    return name.strip().lower().replace("_", "-")
