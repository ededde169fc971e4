"""Rules for how much to order. They act in a run, beside the strategy that sets prices."""
