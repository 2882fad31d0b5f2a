"""scikit-learn's own checks of an estimator."""

import pickle
import subprocess
import sys

import pytest
import sklearn.exceptions
from sklearn.utils.estimator_checks import estimator_checks_generator

import onebitrec as obr

# These take X for a matrix of features, where ours holds ids, or ask for their own error's words.
OF_FEATURES = (
    "n_features_in complex_data dtype_object empty_data nan_inf sparse_array sparse_matrix "
    "array_api fit2d_1 fit2d_predict1d"
)


class OnClassNumbers(obr.Recommender):
    """The checks give the classes 0, 1 and 2 as `y`, of which `fit` would ask what they mean."""

    def fit(self, data=None, y=None):
        return super().fit(data, y, scale=(0, 3))


@pytest.mark.filterwarnings("ignore")
def test_the_checks_that_apply_pass():
    checks = [
        (estimator, check)
        for estimator, check in estimator_checks_generator(OnClassNumbers("offsets"))
        if not any(part in repr(check) for part in OF_FEATURES.split())
    ]
    assert len(checks) > 20
    for estimator, check in checks:
        check(estimator)


def test_use_before_fit_is_their_error_too():
    with pytest.raises(sklearn.exceptions.NotFittedError) as caught:
        obr.Recommender().predict(1, 1)
    again = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(again, obr.errors.NotFittedError) and str(again) == str(caught.value)


def test_the_error_does_not_import_scikit_learn():
    code = (
        "import sys, onebitrec as o; o.errors.NotFittedError(); sys.exit('sklearn' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
