"""Intervals, tests and effect sizes for results measured over shared seeds.

Missing values (None or NaN) are left out, pair by pair in a comparison. A figure that the data
cannot support, such as a p-value from one seed, is None, so that results stay valid JSON.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

CONFIDENCE = 0.95
RESAMPLES = 10_000

Values = Iterable[float | None]


@dataclass(frozen=True)
class Interval:
    """A mean with its 95% interval. With one value the bounds equal the mean."""

    mean: float
    low: float
    high: float
    count: int


@dataclass(frozen=True)
class Comparison:
    """Paired results against a reference."""

    difference: Interval
    """Values minus reference."""
    ratio: Interval | None
    """Mean of the values over mean of the reference; None if the latter is zero."""
    p_value: float | None
    cohens_d: float | None


def bootstrap_interval(values: Values) -> Interval | None:
    """The mean and its percentile-bootstrap interval, or None when there are no values."""
    sample = _array(values)
    sample = np.sort(sample[np.isfinite(sample)])
    if not sample.size:
        return None
    return _interval(sample.mean(), _resampled_means(sample), sample.size)


def t_interval(values: Values) -> Interval | None:
    """The mean and Student's interval, which widens as it should when the seeds are few."""
    sample = _array(values)
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return None
    mean, reach = float(sample.mean()), 0.0
    if sample.size > 1:
        quantile = special.stdtrit(sample.size - 1, (1 + CONFIDENCE) / 2)
        reach = float(quantile * sample.std(ddof=1) / np.sqrt(sample.size))
    return Interval(mean, mean - reach, mean + reach, sample.size)


def paired_t_test(values: Values, reference: Values) -> float | None:
    """Two-tailed p-value of t = mean(d) / (sd(d) / √n), for the paired differences d."""
    first, second = _pairs(values, reference)
    differences = first - second
    if differences.size < 2:
        return None
    standard_error = differences.std(ddof=1) / np.sqrt(differences.size)
    if standard_error == 0:
        return 0.0 if differences.any() else 1.0
    return float(2 * special.stdtr(differences.size - 1, -abs(differences.mean()) / standard_error))


def cohens_d(values: Values, reference: Values) -> float | None:
    """The difference of the means over the pooled standard deviation."""
    first, second = _pairs(values, reference)
    if first.size < 2:
        return None
    pooled = np.sqrt((first.var(ddof=1) + second.var(ddof=1)) / 2)
    return float((first.mean() - second.mean()) / pooled) if pooled > 0 else None


def compare(values: Values, reference: Values) -> Comparison | None:
    """Every paired statistic at once, or None when no seed has both values."""
    first, second = _pairs(values, reference)
    difference = t_interval(first - second)
    if difference is None:
        return None
    return Comparison(
        difference, _ratio(first, second), paired_t_test(first, second), cohens_d(first, second)
    )


def _ratio(first: NDArray[np.float64], second: NDArray[np.float64]) -> Interval | None:
    """By the delta method: Student's interval of (first − R · second) / mean(second), around R."""
    if second.mean() == 0:
        return None
    ratio = first.mean() / second.mean()
    return t_interval(ratio + (first - ratio * second) / second.mean())


def _resampled_means(sample: NDArray[np.float64]) -> NDArray[np.float64]:
    picks = np.random.default_rng(0).integers(sample.size, size=(RESAMPLES, sample.size))
    return np.asarray(sample[picks].mean(axis=1))


def _interval(mean: float, resampled: NDArray[np.float64], count: int) -> Interval:
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return Interval(float(mean), float(min(low, mean)), float(max(high, mean)), count)


def _array(values: Values) -> NDArray[np.float64]:
    return np.array(list(values), dtype=np.float64)


def _pairs(values: Values, reference: Values) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    first, second = _array(values), _array(reference)
    if first.size != second.size:
        raise ValueError(f"cannot pair {first.size} values with {second.size}")
    present = np.isfinite(first) & np.isfinite(second)
    return first[present], second[present]
