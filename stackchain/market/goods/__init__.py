"""The goods as they really move in a run: orders, shipments, stock by age, backlogs and waste."""
