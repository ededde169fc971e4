"""Other ways to solve a game of one leader and one stage of followers."""
