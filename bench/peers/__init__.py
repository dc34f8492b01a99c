"""Other libraries on the same work as pspm."""
