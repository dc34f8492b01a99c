"""Plots. Each takes an optional Matplotlib ``ax`` and returns the axes it drew on."""
