import io

import numpy as np
import oracles
import pytest
import scipy.sparse

import pspm
from pspm import Raster, plot


def test_ticks_stand_at_the_spike_times_and_labels_stay_text(ax):
    Raster([[1, 4], [2]], 5, dt=0.5, t_start=10, labels=["$x^$", "=A1"]).plot(ax)
    assert ax.lines[0].get_xdata()[::3].tolist() == [10.5, 12, 11]
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$x^\$", "=A1"]
    ax.figure.savefig(io.BytesIO())  # would fail on $x^$ as mathematics


def test_a_fit_and_its_curve(ax):
    fit = pspm.fit(oracles.random_raster(0, 200, 3), rule=pspm.PSPM(epochs=9))
    assert [line.get_label() for line in fit.plot(ax).lines] == ["target", "output"]
    ax.clear()
    assert plot.learning_curve(fit, ax).lines[0].get_ydata()[1:].tolist() == fit.history["distance"].tolist()


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_weights_are_drawn_post_by_pre_in_millivolts(wrap, ax):
    network = oracles.random_network(0, 6, 0.5, wrap)
    assert np.array_equal(network.plot(ax).images[0].get_array(), 1e3 * oracles.dense(network.weights))


def test_histograms_hold_fractions_and_allow_silence(ax):
    plot.isi_histogram({"a": Raster([np.arange(0, 100, 7)], 100), "b": Raster([[]], 100)}, ax)
    assert [patch.get_data().values.sum() for patch in ax.patches] == [1, 0]
