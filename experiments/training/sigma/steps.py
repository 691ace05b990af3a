"""A preallocated rollout buffer, so that an episode's arrays are never copied."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray


class Steps:
    """Room for `most` steps, each of which has arrays of the same shapes as the first."""

    def __init__(self, most: int) -> None:
        self._most, self._count = most, 0
        self._tables: list[NDArray[Any]] = []

    def add(self, *parts: NDArray[Any]) -> None:
        """Append one step."""
        if not self._tables:
            self._tables = [np.empty((self._most, *part.shape), part.dtype) for part in parts]
        for table, part in zip(self._tables, parts, strict=True):
            table[self._count] = part
        self._count += 1

    def tensors(self) -> list[torch.Tensor]:
        """Each part, with the step as its first axis."""
        return [torch.from_numpy(table[: self._count]) for table in self._tables]
