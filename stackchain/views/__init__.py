"""Plots, the report, the terminal summary and the results folder."""
