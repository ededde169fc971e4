"""Strategies by name."""

from collections.abc import Mapping, Sequence

from stackchain.errors import StackchainError, suggestion
from stackchain.games.order import members
from stackchain.strategies.base import Strategy
from stackchain.strategies.myopic import Myopic
from stackchain.strategies.optimal import Optimal

STRATEGIES: dict[str, type[Strategy]] = {strategy.name: strategy for strategy in (Optimal, Myopic)}


def assign_strategies(
    chosen: Mapping[str, str], players: Sequence[str], groups: Mapping[str, Sequence[str]], central: bool
) -> dict[str, Strategy]:
    """A new strategy for each player: the one chosen for it, else for its group, else `optimal`."""
    assigned: dict[str, Strategy] = {player: Optimal() for player in players}
    for word in sorted(chosen, key=lambda word: word in players):
        name = chosen[word].strip().casefold()
        if name not in STRATEGIES:
            raise StackchainError(f"{word} cannot play '{name}': no such strategy. {suggestion(name, STRATEGIES)}")
        if central and name != Optimal.name:
            raise StackchainError(f"{word} cannot play '{name}' under one owner. Drop the strategy or 'central'.")
        try:
            assigned |= {player: STRATEGIES[name]() for player in members(word, players, groups)}
        except StackchainError as error:
            raise StackchainError(f"The strategy '{name}' has no player: {error}") from None
    return assigned
