import numpy as np
import oracles
import pytest
import scipy.sparse
import scipy.stats
from scipy.sparse.csgraph import maximum_bipartite_matching

from pspm import InputError, Raster, metrics

CONVENTIONS = ["paper_text", "paper_tables"]


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize(("n_steps", "rate"), [(1, 0.5), (9, 0.3), (130, 0.9), (700, 0.02), (900, 0.002)])
def test_signals_and_distances_equal_dense_convolution(convention, n_steps, rate):
    a, b = oracles.random_raster(1, n_steps, 7, rate), oracles.random_raster(2, n_steps, 7, rate)
    x, y = oracles.signals(a, convention), oracles.signals(b, convention)
    samples = x.shape[1] if convention == "paper_tables" else 1
    neurons = 7 if convention == "paper_tables" else 1
    np.testing.assert_allclose(metrics.activity(a, 2, convention), x[2], atol=1e-12)
    np.testing.assert_allclose(metrics.total_activity(a, convention), x.sum(axis=0), atol=1e-12)
    assert metrics.pairwise_distance(a, b, convention) == pytest.approx(((x - y) ** 2).sum() / samples, 1e-10)
    aggregate = ((x - y).sum(axis=0) ** 2).sum() / samples / neurons
    assert metrics.aggregate_distance(a, b, convention) == pytest.approx(aggregate, 1e-10)


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize("raster", [oracles.random_raster(0, 500, 9, 0.1), Raster([[], []], 50), Raster([[]], 0)])
def test_a_raster_is_at_distance_exactly_zero_from_itself(raster, convention):
    assert metrics.pairwise_distance(raster, raster, convention) == 0
    assert metrics.aggregate_distance(raster, raster, convention) == 0
    assert metrics.isi_distance(raster, raster) == 0
    assert metrics.isi_ks_test(raster, raster) == (0, 1)
    assert metrics.precision_recall(raster, raster) == (1, 1)
    assert metrics.score(raster, raster).is_exact


def test_distances_need_no_memory_for_empty_steps():
    a, b = Raster([[10**11]], 10**12), Raster([[]], 10**12)
    assert metrics.pairwise_distance(a, b) == metrics.aggregate_distance(a, b) == pytest.approx((50 * np.pi) ** 0.5)


@pytest.mark.parametrize("steps", [0, 1, 4])
def test_matches_are_a_maximum_matching(steps):
    a, b = oracles.random_raster(1, 600, 1, 0.15), oracles.random_raster(2, 600, 1, 0.2)
    close = scipy.sparse.csr_matrix(np.abs(np.subtract.outer(a.steps(0), b.steps(0))) <= steps)
    matched = (maximum_bipartite_matching(close) >= 0).sum()
    assert metrics.precision_recall(a, b, steps * 0.003) == (matched / b.n_spikes, matched / a.n_spikes)


def test_silence_scores_the_silent_distance_and_no_nan():
    target, silence = oracles.random_raster(0, 400, 3), Raster([[], [], []], 400)
    score = metrics.score(target, silence)
    assert score.distance == score.silent_distance > 0
    assert (score.precision, score.recall, score.is_exact) == (0, 0, False)
    assert metrics.isi_ks_test(target, silence) == (1, 0)


def test_intervals_stay_within_neurons():
    a, b = Raster([[1, 3, 13], [], [20, 21]], 30, dt=0.5), Raster([[0, 10, 20]], 30, dt=0.5)
    assert metrics.isi(a).tolist() == [1, 5, 0.5]
    assert metrics.isi_distance(a, b) == pytest.approx(np.hypot(2 / 3, 2 / 3))
    assert metrics.isi_ks_test(a, b) == pytest.approx(tuple(scipy.stats.ks_2samp([2, 10, 1], [10, 10]))[:2])
    assert metrics.count_statistics(a) == pytest.approx((5 / 3, np.var([3, 0, 2])))


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_weight_metrics(wrap):
    a, b = oracles.random_network(0, 20, 0.5, wrap), oracles.random_network(1, 20, 0.5, wrap)
    x, y = oracles.dense(a.weights).ravel(), oracles.dense(b.weights).ravel()
    assert metrics.weight_error(a, b.weights) == pytest.approx(((x - y) ** 2).sum())
    assert metrics.weight_correlation(a, b) == pytest.approx(np.corrcoef(x, y)[0, 1])
    assert metrics.weight_correlation(a, b, magnitudes=True) == pytest.approx(np.corrcoef(abs(x), abs(y))[0, 1])
    assert metrics.weight_correlation(a, np.zeros((20, 20))) == 0


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (Raster([[1]], 10, 0.001), "0.003 s and 0.001 s"),
        (Raster([[1]], 12), "10 and 12 steps"),
        (Raster([[1], []], 10), "1 and 2"),
        (Raster([[1]], 10, labels=["b"]), "'a' and 'b'"),
        (np.zeros((10, 1)), "must be a Raster"),
    ],
)
@pytest.mark.parametrize("measure", [metrics.pairwise_distance, metrics.aggregate_distance, metrics.score])
def test_unlike_rasters_are_refused_with_both_values(measure, other, message):
    with pytest.raises(InputError, match=message):
        measure(Raster([[1]], 10, labels=["a"]), other)
