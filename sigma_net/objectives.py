"""The five objective weights with which an operator steers a policy."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields

from sigma_net.errors import SigmaError, suggestion

EVEN_WEIGHT = 0.2
"""Each weight, when no objective is preferred."""


@dataclass(frozen=True)
class Weights:
    """The paper's (w_E, w_W, w_Q, w_M, w_S). They are scaled to sum to 1."""

    emergency: float = EVEN_WEIGHT
    fairness: float = EVEN_WEIGHT
    queue: float = EVEN_WEIGHT
    cycle: float = EVEN_WEIGHT
    stability: float = EVEN_WEIGHT

    def __post_init__(self) -> None:
        total = sum(self.values)
        if not (math.isfinite(total) and total > 0 and min(self.values) >= 0):
            raise SigmaError("weights must be finite, zero or more, and not all zero")
        if not math.isclose(total, 1):
            for field, value in zip(fields(self), self.values, strict=True):
                object.__setattr__(self, field.name, value / total)

    @property
    def values(self) -> tuple[float, float, float, float, float]:
        """The five weights, in the paper's order."""
        return self.emergency, self.fairness, self.queue, self.cycle, self.stability


PRESETS = {
    "balanced": Weights(),
    "emergency": Weights(0.5, 0.15, 0.15, 0.1, 0.1),
    "queue": Weights(0.1, 0.15, 0.5, 0.125, 0.125),
    "fairness": Weights(0.1, 0.5, 0.15, 0.125, 0.125),
    "stability": Weights(0.1, 0.15, 0.15, 0.3, 0.3),
    "emergency-queue": Weights(0.35, 0.1, 0.35, 0.1, 0.1),
    "emergency-fairness": Weights(0.35, 0.35, 0.1, 0.1, 0.1),
}
"""The paper's C1 to C7, in order."""


def as_weights(weights: str | Sequence[float] | Weights) -> Weights:
    """`weights` as a `Weights`, from a preset's name, its code (C1 to C7) or five numbers."""
    if isinstance(weights, Weights):
        return weights
    numbers: Sequence[str | float]
    hint = ""
    if isinstance(weights, str):
        text = weights.strip().lower()
        named = PRESETS | {f"c{n}": preset for n, preset in enumerate(PRESETS.values(), 1)}
        if preset := named.get(re.sub(r"[_+ ]+", "-", text)):
            return preset
        parts = text.split(";") if ";" in text else re.split(r"\s*,\s*|\s+", text)
        numbers, hint = [part.replace(",", ".") for part in parts], suggestion(text, PRESETS)
    else:
        numbers = weights
    try:
        emergency, fairness, queue, cycle, stability = map(float, numbers)
    except (TypeError, ValueError):
        raise SigmaError(
            f"cannot read the weights {weights!r}{hint}: give five numbers (emergency, fairness,"
            f" queue, cycle, stability) or one of {', '.join(PRESETS)}"
        ) from None
    return Weights(emergency, fairness, queue, cycle, stability)
