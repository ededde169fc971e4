"""Random instances of the published games, one game a file.

Each file has `SIZES`, the counts at the paper's sizes; `CHANGES`, a sentence for each departure from the paper's
ranges; and `draw`, which takes a random stream, the cross share and the counts, and gives the keys of a scenario.
"""
