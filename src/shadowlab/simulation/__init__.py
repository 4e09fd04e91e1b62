"""From a state, settings and noise to a record."""
