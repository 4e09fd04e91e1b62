"""Estimates, the jackknife, tail bounds and sequential tests; nothing quantum."""
