"""Demand curves fitted to sales, and the scenario that follows from them."""
