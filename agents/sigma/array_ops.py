"""PyTorch's operations on NumPy arrays, as far as the traced model uses them."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sigma_net.arrays import Floats, Ints
from sigma_net.compiled import compiled_unchecked

_ALL = slice(None)


def _mul(one: Any, other: Any) -> Any:
    is_column = getattr(other, "shape", ())[1:] == (1,) and other.shape[0] == len(one)
    return _scale_rows(one, other) if is_column else one * other


def _index_add(sums: Floats, _dim: int, target: Ints, rows: Floats, alpha: float = 1.0) -> Floats:
    return _add_rows(sums, target, rows, np.arange(len(rows)), alpha)


def _index_put(table: Floats, indices: Sequence[Ints], values: Floats) -> Floats:
    table[tuple(indices)] = values
    return table


@compiled_unchecked
def _add_to_rows(rows: Floats, bias: Floats, least: float) -> Floats:
    floor = np.float32(least)
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            rows[row, column] = max(rows[row, column] + bias[column], floor)
    return rows


@compiled_unchecked
def _scale_rows(rows: Floats, factors: Floats) -> Floats:
    scaled = np.empty(rows.shape, np.float32)
    for row in range(rows.shape[0]):
        factor = np.float32(factors[row, 0])
        for column in range(rows.shape[1]):
            scaled[row, column] = rows[row, column] * factor
    return scaled


@compiled_unchecked
def _relu(rows: Floats) -> Floats:
    values = rows.reshape(-1)
    for n in range(len(values)):
        values[n] = max(values[n], np.float32(0))
    return rows


@compiled_unchecked
def _add_rows(sums: Floats, target: Ints, rows: Floats, source: Ints, alpha: float) -> Floats:
    factor = np.float32(alpha)
    for n in range(len(target)):
        total, row = sums[target[n]], rows[source[n]]
        for column in range(len(row)):
            total[column] += factor * row[column]
    return sums


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "addmm": lambda bias, rows, weights: _add_to_rows(rows.dot(weights), bias, -np.inf),
    "cat": np.concatenate,
    "expand": lambda values, _shape: values,  # Whatever reads it broadcasts.
    "index_add_": _index_add,
    "index_put_": _index_put,
    "index_select": lambda rows, dim, index: rows.take(index, dim),
    "mm": np.ndarray.dot,
    "mul": _mul,
    "new_full": lambda _like, shape, value: np.full(shape, value, np.float32),
    "new_zeros": lambda _like, shape: np.zeros(shape, np.float32),
    "relu": lambda rows: _relu(rows.copy()),
    "relu_": _relu,
    "scatter_add_": lambda sums, dim, target, rows: _index_add(sums, dim, target[:, 0], rows),
    "select": lambda values, dim, index: values[(_ALL,) * dim + (index,)],
    "slice": lambda values, dim, start, end: values[(_ALL,) * dim + (slice(start, end),)],
    "stack": np.array,
    "sym_numel": np.size,
    "sym_size": lambda values, dim: values.shape[dim],
    "t": lambda weights: np.ascontiguousarray(weights.T),
    "unsqueeze": lambda values, dim: values[(_ALL,) * dim + (None,)],
    "view": lambda values, shape: values.reshape(shape),
    "zeros_like": np.zeros_like,
    # What `fusing.py` makes of several.
    "add_": operator.iadd,
    "addmm_relu": lambda bias, rows, weights: _add_to_rows(rows.dot(weights), bias, 0.0),
    "gather_add": lambda sums, target, rows, source: _add_rows(sums, target, rows, source, 1.0),
}
"""By their names in PyTorch. A name that ends in `_` changes its first argument, and returns it."""
