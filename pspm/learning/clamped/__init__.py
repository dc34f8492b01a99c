"""The clamped fit: with every sender held to its target spikes, each neuron is one convex problem."""
