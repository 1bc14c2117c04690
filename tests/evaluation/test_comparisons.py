import numpy as np
import pytest
from scipy.stats import binomtest, permutation_test
from statsmodels.stats.multitest import multipletests

from seizurelab.evaluation.comparisons import compare_pairs, permutation_p
from tests.evaluation.clustered import difference_coverage, draw_differences, rejections


def test_p_values_agree_with_scipys_full_enumeration():
    for differences, groups in draw_differences(10, (0.85, 0.65), 0.3, runs=10):
        totals = np.bincount(groups, differences)
        expected = permutation_test((totals,), np.sum, permutation_type="samples").pvalue
        assert permutation_p(differences, groups) == pytest.approx(expected)


def test_groups_of_one_give_mcnemars_exact_test():
    differences = np.repeat([1, -1, 0], [700, 600, 2000])
    expected = binomtest(700, 1300).pvalue
    assert permutation_p(differences, np.arange(3300)) == pytest.approx(expected)


def test_p_values_are_corrected_for_the_number_of_pairs():
    random = np.random.default_rng(0)
    right = {f"m{share}": random.random(60) < share for share in (0.5, 0.6, 0.8, 0.95)}
    rows = compare_pairs(right, np.arange(60), seed=0)
    expected = multipletests([row["p_value"] for row in rows], method="holm")[1]
    np.testing.assert_allclose([row["p_holm"] for row in rows], expected)
    assert compare_pairs({"alone": right["m0.5"]}, np.arange(60), seed=0) == []


def test_equal_models_are_told_apart_at_most_5_times_in_100():
    assert 0.02 <= rejections(89, (0.8, 0.8), 0.3, runs=2000) <= 0.06
    assert rejections(89, (0.8, 0.8), 0.3, runs=300, by_group=False) > 0.12


def test_unequal_models_are_mostly_told_apart():
    assert rejections(89, (0.9, 0.8), 0.3, runs=300) > 0.6


def test_intervals_of_a_difference_cover_about_95_in_100():
    assert 0.92 <= difference_coverage(27, (0.9, 0.8), 0.3, runs=400) <= 0.99


def test_verdicts_name_the_better_model_or_a_tie():
    records = np.arange(100)
    right = {"weak": records < 60, "good": records < 95, "close": records < 94}
    rows = compare_pairs(right, records // 2, seed=0)
    assert [(row["difference"], row["verdict"]) for row in rows] == [
        (-0.35, "good is better"),
        (-0.34, "close is better"),
        (0.01, "cannot be told apart"),
    ]
    assert rows[0]["p_holm"] == pytest.approx(3 * rows[0]["p_value"])
    assert rows[0]["difference_high"] < 0
    assert rows[2]["difference_low"] < 0 < rows[2]["difference_high"]


def test_a_lead_within_few_groups_proves_nothing():
    records = np.arange(100)
    (row,) = compare_pairs({"a": records >= 0, "b": records >= 40}, records // 20, seed=0)
    assert (row["difference"], row["verdict"]) == (0.4, "cannot be told apart")
