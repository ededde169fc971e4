"""The scenario file: reading it, its schema, its consistency, and the bundled examples."""
