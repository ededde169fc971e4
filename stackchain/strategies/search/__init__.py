"""Strategies that search by trial: the papers' methods, one a file, and adapters for other libraries."""
