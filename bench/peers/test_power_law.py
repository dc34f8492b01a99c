"""The search for xmin on the word counts of Moby Dick, by pspm and by the powerlaw package."""

import numpy as np
import pytest

from bench.measuring import DATA
from pspm.avalanches import fit_power_law

WORDS = DATA / "power_law" / "words.txt"

pytestmark = pytest.mark.benchmark(group="power law: search for xmin")


@pytest.fixture(scope="module")
def words():
    if not WORDS.is_file():
        pytest.skip("the public data are not in ../shared/data")
    return np.loadtxt(WORDS)


def test_pspm(benchmark, words):
    fit = benchmark(fit_power_law, words)
    assert (fit.xmin, fit.alpha) == pytest.approx((7, 1.9527), abs=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("approximate", [False, True], ids=["exact", "approximate"])
def test_powerlaw_package(benchmark, words, approximate):
    powerlaw = pytest.importorskip("powerlaw")

    def search():
        fit = powerlaw.Fit(words, discrete=True, estimate_discrete=approximate, verbose=0)
        return fit.xmin, fit.power_law.alpha

    found = benchmark.pedantic(search, rounds=3)
    assert found == pytest.approx((7, 1.9527), abs=5e-3 if approximate else 1e-4)
