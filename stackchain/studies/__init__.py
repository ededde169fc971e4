"""Questions that take more than one solve, or none: tournaments, tuning and audits."""
