"""Short, obvious NumPy versions of the kernels, and random cases to run both on."""

import numpy as np

import pspm


def simulate(network, currents, channels=None):
    """The spikes and voltages of the step that `pspm.LIF` documents."""
    neuron, weights, inputs = network.neuron, dense(network.weights), dense(network.input_weights)
    v = np.zeros(network.n_neurons)
    spikes, voltage = np.zeros(currents.shape, bool), np.zeros(currents.shape)
    for t in range(len(currents)):
        voltage[t] = v
        spikes[t] = s = v >= neuron.threshold
        v[s] = 0
        synaptic = weights @ s + (0 if channels is None else inputs @ channels[t])
        v += neuron.dt / neuron.tau * (-v + neuron.resistance * (currents[t] + network.bias) + synaptic)
    return spikes, voltage


def pairing_cost(a, b, a_cap, max_separation=None):
    """The paper's dynamic program, on its full matrix."""
    cost = a_cap * np.add.outer(np.arange(len(a) + 1.0), np.arange(len(b) + 1.0))
    for k in range(len(a)):
        for j in range(len(b)):
            gap = abs(a[k] - b[j])
            paired = gap if max_separation is None or gap <= max_separation else np.inf
            cost[k + 1, j + 1] = min(cost[k, j] + paired, cost[k, j + 1] + a_cap, cost[k + 1, j] + a_cap)
    return cost[-1, -1]


def pool_counts(corrections, senders, near, far):
    """`[post, pre]` sums of the `[step, post]` corrections whose pre-synaptic pool holds each sender."""
    counts = np.zeros((corrections.shape[1], senders.shape[1]))
    for t in range(len(corrections)):
        pool = senders[max(t - far, 0) : max(t - near + 1, 0)].any(axis=0)
        counts += np.outer(corrections[t], pool)
    return counts


def signals(raster, convention):
    """Every neuron's activity signal, `[neuron, sample]`."""
    trains = raster.to_dense().T.astype(float)
    if convention == "paper_tables":
        return np.array([np.convolve(train, np.exp(-0.005 * np.linspace(-20, 20, 100) ** 2)) for train in trains])
    t = np.arange(raster.n_steps)
    return trains @ np.exp(-(np.subtract.outer(t, t) ** 2) / (2 * (5 * np.sqrt(2)) ** 2))


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def random_raster(seed, n_steps, n_neurons, rate=0.02, **options):
    return pspm.Raster.from_dense(np.random.default_rng(seed).random((n_steps, n_neurons)) < rate, **options)


def random_network(seed, n, density=1.0, wrap=np.asarray, **options):
    """A network that fires at some hertz on the paper's noise, whatever its size."""
    rng = np.random.default_rng(seed)
    signs = np.where(np.arange(n) % 5 == 4, -1, 1)
    magnitudes = rng.uniform(0, min(0.5 / n / density, 0.02), (n, n)) * (rng.random((n, n)) < density)
    return pspm.Network(wrap(magnitudes * signs), signs, **options)
