import numpy as np
import pytest
from scipy.stats import beta

from seizurelab.evaluation.intervals import group_interval
from tests.evaluation.clustered import coverage, plain_interval


@pytest.mark.parametrize("right", [15, 27])
def test_groups_of_one_give_jeffreys_interval(right):
    found = group_interval(np.arange(30) < right, np.arange(30), seed=0)
    assert found == pytest.approx(beta.interval(0.95, right + 0.5, 30 - right + 0.5), abs=0.012)


def test_copies_within_a_group_add_no_certainty():
    right, groups = np.arange(30) < 24, np.arange(30)
    copied = group_interval(right.repeat(10), groups.repeat(10), seed=0)
    assert copied == pytest.approx(group_interval(right, groups, seed=0))


def test_a_perfect_score_keeps_a_lower_limit():
    low, high = group_interval(np.ones(135), np.arange(135) // 5, seed=0)
    assert 0.89 < low < 0.93
    assert high == 1


def test_one_group_has_no_interval():
    assert np.isnan(group_interval(np.array([1, 0]), np.array(["a", "a"]), seed=0)).all()


def test_continuous_values_get_about_the_normal_interval():
    values = np.random.default_rng(0).normal(-5, 2, 1000)
    margin = 1.96 * values.std() / np.sqrt(1000)
    found = group_interval(values, np.arange(1000), seed=0)
    assert found == pytest.approx((values.mean() - margin, values.mean() + margin), abs=0.015)


@pytest.mark.parametrize("accuracy", [0.8, 0.95])
def test_intervals_cover_about_95_in_100(accuracy):
    assert 0.91 <= coverage(27, accuracy, correlation=0.3, runs=400) <= 0.985


def test_intervals_cover_near_one_where_a_plain_bootstrap_does_not():
    assert coverage(27, 0.99, correlation=0.3, runs=300) >= 0.92
    assert coverage(27, 0.99, correlation=0.3, runs=300, interval=plain_interval) < 0.7
