"""Players, variables, objectives and stages; their replies; the equilibrium check. No supply chain in here."""
