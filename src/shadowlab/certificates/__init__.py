"""Separability bounds, tests against them, and budgets for those tests."""
