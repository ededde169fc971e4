"""Exact methods for a leader whose problem is linear once its prices, its setups and its rivals' replies are given."""
