"""The economic blocks. Each adds variables, ledger lines and limits to a firm, and the market books the same lines."""
