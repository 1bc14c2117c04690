"""The array forms of the classifiers against scikit-learn's own predictions."""

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from seizurelab.models import tabular
from seizurelab.models.shallow import resample


@pytest.fixture(params=[2, 4])
def data(request):
    rows, y = make_classification(
        300, 10, n_informative=6, n_classes=request.param, class_sep=2, random_state=0
    )
    return rows[:200], y[:200], rows[200:]


def test_trees(data):
    rows, y, new = data
    forest = ExtraTreesClassifier(
        20, max_features=0.3, min_samples_leaf=2, class_weight="balanced", random_state=1
    )
    ours = tabular.predict_trees(new, tabular.fit_trees(rows, y, 20, 0.3, 2, 1))
    np.testing.assert_allclose(ours, forest.fit(rows, y).predict_proba(new), atol=1e-6)


def test_logistic(data):
    rows, y, new = data
    ours = tabular.predict_logistic(new, tabular.fit_logistic(rows, y, 0.5, False))
    np.testing.assert_allclose(ours, LogisticRegression(C=0.5).fit(rows, y).predict_proba(new))


def test_svm(data):
    rows, y, new = data
    ours = tabular.predict_svm(new, tabular.fit_svm(rows, y, 3, 0.5, False, 0)).argmax(axis=1)
    # A three-way tie of pairwise votes may be settled differently.
    assert np.mean(ours == SVC(C=3, gamma=0.05).fit(rows, y).predict(new)) >= 0.98


@pytest.mark.parametrize(
    ("method", "most", "counts"),
    [("none", 99, [9, 3]), ("up", 99, [9, 9]), ("down", 99, [3, 3]), ("none", 4, [3, 1])],
)
def test_resampling(method, most, counts):
    y = np.repeat([0, 1], [9, 3])
    assert np.bincount(y[resample(y, method, most, 0)]).tolist() == counts
