"""Fitting a network to target spikes."""
