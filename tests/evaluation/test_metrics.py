import numpy as np
import pytest
import pytrec_eval
from sklearn import calibration
from sklearn import metrics as sklearn

from onebitrec.evaluation.metrics import measures

N_USERS = 30


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    chances = rng.integers(1, 40, 600) / 40 - 0.003  # Coarse, so that there are ties.
    return rng.integers(N_USERS, size=600), rng.random(600) < chances, chances


@pytest.mark.parametrize("sample", [0, 1, 2])
def test_estimates_and_resamples_agree_with_scikit_learn_on_repeated_rows(rows, sample):
    users, liked, chances = rows
    weights = measures.user_weights(N_USERS, resamples=2)
    ours = {
        **measures.order_metrics(users, liked, chances, weights),
        **measures.chance_metrics(users, liked, chances, weights),
        **measures.rating_metrics(users, chances - liked, weights),
    }
    truth, said = (np.repeat(values, weights[sample][users]) for values in (liked, chances))
    observed, predicted = calibration.calibration_curve(truth, said, n_bins=10)
    own = [sklearn.roc_auc_score(liked[users == u], chances[users == u]) for u in range(N_USERS)]
    assert {name: values[sample] for name, values in ours.items()} == pytest.approx(
        {
            "auc": sklearn.roc_auc_score(truth, said),
            "user_auc": np.average(own, weights=weights[sample]),
            "accuracy": sklearn.accuracy_score(truth, said > 0.5),
            "log_loss": sklearn.log_loss(truth, said),
            "calibration_error": np.average(
                abs(observed - predicted), weights=np.histogram(said, 10, (0, 1))[0]
            ),
            "rmse": sklearn.root_mean_squared_error(truth, said),
            "mae": sklearn.mean_absolute_error(truth, said),
        }
    )


def test_list_metrics_agree_with_trec_eval():
    rng, k = np.random.default_rng(1), 5
    signs = rng.choice([-1, 0, 1], (N_USERS, 20), p=[0.2, 0.55, 0.25])
    signs[0] = -1
    n_likes = (signs > 0).sum(axis=1)
    weights = measures.user_weights(N_USERS, resamples=0)
    ours = measures.list_metrics(signs[:, :k], n_likes, np.ones(N_USERS), weights)

    users = np.flatnonzero(n_likes)
    truth = {str(u): {str(i): int(sign > 0) for i, sign in enumerate(signs[u])} for u in users}
    lists = {str(u): {str(i): float(k - i) for i in range(k)} for u in users}
    names = {"ndcg": "ndcg_cut_5", "precision": "P_5", "recall": "recall_5", "map": "map_cut_5"}
    theirs = pytrec_eval.RelevanceEvaluator(truth, set(names.values())).evaluate(lists)
    for name, trec_name in names.items():
        values = np.array([theirs[str(u)][trec_name] for u in users])
        if name == "map":  # trec_eval divides by all likes, even if a list cannot hold them.
            values *= n_likes[users] / np.minimum(n_likes[users], k)
        assert ours[name][0] == pytest.approx(values.mean())
    assert ours["dislike_share"][0] == (signs[:, :k] < 0).sum() / (signs[:, :k] != 0).sum()


def test_knowing_who_is_generous_earns_nothing_within_users():
    users = np.repeat([0, 1], 10)
    liked = np.r_[np.arange(10) < 9, np.arange(10) < 1]
    found = measures.order_metrics(users, liked, 1.0 - users, np.ones((1, 2)))
    assert (found["auc"][0], found["user_auc"][0]) == pytest.approx((0.9, 0.5))


def test_intervals_cover_the_truth_when_a_users_rows_are_alike():
    rng, users = np.random.default_rng(0), np.repeat(np.arange(100), 20)
    weights = measures.user_weights(100)
    covered = []
    for _ in range(400):
        values = rng.normal(size=100)[users] + rng.normal(0, 0.2, len(users))
        _, low, high = measures.interval(measures.mean_over_rows(users, values, weights))
        covered.append(low < 0 < high)
    assert 0.91 < np.mean(covered) < 0.98


def test_auc_of_likes_alone_is_undefined():
    found = measures.order_metrics(np.zeros(3, int), np.ones(3, bool), np.ones(3), np.ones((3, 1)))
    assert np.isnan(measures.interval(found["auc"])).all()
