"""The dashboard: a Solara page on which a scenario is changed and played."""
