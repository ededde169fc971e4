"""The four roles as Mesa agents: the blocks that each is built from, its moves and its ledger."""
