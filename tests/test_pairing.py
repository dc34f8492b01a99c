import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspm import InputError, pair_spikes

trains = st.lists(st.integers(-20, 200), max_size=30)


@given(trains, trains, st.sampled_from([0, 1, 2.5, 15, 1000]), st.none() | st.integers(0, 20))
def test_the_pairs_achieve_the_cost_of_the_full_dynamic_program(a, b, a_cap, limit):
    result = pair_spikes(a, b, a_cap, limit)
    gaps = [abs(a[k] - b[j]) for k, j in result.pairs]
    n_unpaired = len(result.unpaired_reference) + len(result.unpaired_observed)
    assert result.cost == sum(gaps) + a_cap * n_unpaired == oracles.pairing_cost(sorted(a), sorted(b), a_cap, limit)
    assert sorted([*result.pairs[:, 0], *result.unpaired_reference]) == list(range(len(a)))
    assert sorted([*result.pairs[:, 1], *result.unpaired_observed]) == list(range(len(b)))
    assert limit is None or all(gap <= limit for gap in gaps)


@pytest.mark.parametrize("sizes", [(0, 0), (0, 7), (5, 0), (1, 1), (33, 61), (203, 190)])
def test_the_cost_is_elephants_victor_purpura_distance(sizes, portable):
    dissimilarity = pytest.importorskip("elephant.spike_train_dissimilarity")
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")
    rng = np.random.default_rng(sizes)
    a, b = (np.sort(rng.choice(3000, size, replace=False)) for size in sizes)
    both = [neo.SpikeTrain(train * units.s, t_stop=3000 * units.s) for train in (a, b)]
    expected = 15 * dissimilarity.victor_purpura_distance(both, 1 / 15 * units.Hz)[0, 1]
    result = pair_spikes(a, b)
    assert result.cost == pytest.approx(expected)
    portable()
    assert np.array_equal(pair_spikes(a, b).pairs, result.pairs)


def test_long_trains_never_need_the_full_matrix():
    a = np.arange(300_000) * 40
    assert pair_spikes(a, a + 3).cost == 3 * len(a)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.5], [1]), "whole step numbers"),
        (([np.nan], [1]), "finite"),
        (([2**63 - 1], [1]), "at most"),
        (([[1]], [1]), "1-dimensional"),
        (([1], [1], -1), "a_cap"),
        (([1], [1], 15, -1), "max_separation"),
        ((np.arange(10**5), np.arange(10**5), 1e9), "lower a_cap"),
        ((np.zeros(10**5), np.zeros(10**5)), "lower a_cap"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        pair_spikes(*arguments)
