import numpy as np
import pytest
from scipy import stats

from sigma_net.experiments.results.statistics import (
    Interval,
    bootstrap_interval,
    cohens_d,
    compare,
    paired_t_test,
    t_interval,
)


def test_interval_agrees_with_scipy():
    sample = np.random.default_rng(1).gamma(2, 10, size=30)
    expected = stats.bootstrap([sample], np.mean, method="percentile", rng=2).confidence_interval
    interval = bootstrap_interval(sample)
    assert interval.mean == pytest.approx(sample.mean())
    assert (interval.low, interval.high) == pytest.approx(tuple(expected), rel=0.02)


def test_interval_ignores_order_and_missing_values():
    assert bootstrap_interval([3, None, 1, float("nan"), 8]) == bootstrap_interval([1, 8, 3])
    assert bootstrap_interval([4.0]) == Interval(4, 4, 4, 1)
    assert bootstrap_interval([None]) is None


def test_t_test_agrees_with_scipy():
    first, second = np.random.default_rng(0).normal(size=(2, 8))
    assert paired_t_test(first, second) == pytest.approx(stats.ttest_rel(first, second).pvalue)


def test_t_test_without_spread():
    assert paired_t_test([1, 2], [1, 2]) == 1
    assert paired_t_test([2, 3], [1, 2]) == 0
    assert paired_t_test([1], [2]) is None


def test_cohens_d_by_hand():
    assert cohens_d([2, 4, 6], [1, 3, 5]) == pytest.approx(0.5)
    assert cohens_d([1, 1], [2, 2]) is None


def test_comparison_keeps_pairs_together():
    result = compare([5, 50, None, 500], [10, 100, 7, 1000])
    assert result.ratio == Interval(0.5, 0.5, 0.5, 3)
    assert result.difference.mean == pytest.approx(-185)


def test_comparison_with_nothing_to_compare():
    assert compare([None], [1]) is None
    assert compare([1, 2], [0, 0]).ratio is None
    with pytest.raises(ValueError, match="cannot pair"):
        compare([1, 2], [1])


def test_students_interval_worked_out():
    interval = t_interval([1, 2, 3, 4, 5, None])  # 2.776 · √(2.5 / 5)
    assert (interval.mean, interval.count) == (3, 5)
    assert (interval.low, interval.high) == pytest.approx((3 - 1.9632, 3 + 1.9632), abs=1e-4)
    assert t_interval([7]).high == 7 and t_interval([]) is None
