"""The Mesa model, the leader-first scheduler, and the results as pandas tables."""
