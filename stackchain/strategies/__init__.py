"""How a player chooses its move: one strategy a file. A strategy sees a game, never a scenario."""
