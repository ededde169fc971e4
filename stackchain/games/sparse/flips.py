"""The leader's jumps: putting conditions on other sides, as when it drops an offer or takes one up."""

import numpy as np

from stackchain.games.model import Floats, Indices
from stackchain.games.sparse.jumps import FEW_CONDITIONS, Jumps, batches, groups
from stackchain.games.sparse.position import CLOSED, EDGE, OPEN, Position
from stackchain.games.sparse.program import OUTSIDE
from stackchain.games.sparse.stage import LastStage

Key = tuple[int, bytes]
"""A block, and the sides of its conditions."""

_KEPT_OPTIONS = 100
_OVERRUN = 1e-3


class Flips:
    """The flips that one search can make. It does not look again at those in `barred`."""

    def __init__(self, stage: LastStage, parameters: Floats, rng: np.random.Generator) -> None:
        first_order, seats, kinks = stage.first_order, stage.seats, stage.layout.kinks
        self._first_order, self._layout, self._parameters, self._rng = first_order, stage.layout, parameters, rng
        self.blocks = first_order.program.blocks[kinks]
        self._members = {int(self.blocks[group[0]]): group for group in groups(self.blocks)}
        self._their_levers, has_lever = np.full(len(kinks), OUTSIDE), seats.levers != OUTSIDE
        self._their_levers[seats.conditions[has_lever]] = seats.origins[seats.levers[has_lever]]
        # The conditions on one lever of a seat, such as the periods of one offer, make a family.
        families = groups(np.where(self._their_levers == OUTSIDE, kinks, self._their_levers))
        self._edges = [each for each in families if first_order.may_edge[each].all()]
        self._options = [(each, OPEN) for each in families]
        self._options += [(each, EDGE if first_order.may_edge[each].all() else CLOSED) for each in families]
        self._options += [
            ([one], side) for each in families if len(each) > 1 for one in each for side in (OPEN, CLOSED)
        ]
        alone = [each for each in self._members.values() if (self._their_levers[each] == OUTSIDE).all()]
        self._options += [(each, side) for each in alone if 1 < len(each) <= FEW_CONDITIONS for side in (OPEN, CLOSED)]
        self.barred: set[Key] = set()

    def key(self, block: int, sides: Indices) -> Key:
        return block, sides[self._members.get(block, [])].tobytes()

    def estimates(self, position: Position, hopeless: set[Key]) -> tuple[Jumps, Indices]:
        """Each block's best jump, and the sides after it. An empty `hopeless` is filled with what later calls skip."""
        first_order, layout, sides = self._first_order, self._layout, position.sides.copy()
        jumps = Jumps(position.iterate, first_order.weigh, first_order.program.block_count, position.holds)
        weights, pull = first_order.weigh(position.iterate.values, self._parameters), self._pull_of_walls(position)
        options = self._untried(position, hopeless | self.barred)
        scores: dict[Key, float] = {}
        for batch in batches([block for block, _ in options], self._rng):
            wanted, blocks = position.sides.copy(), np.array([options[index][0] for index in batch])
            for index in batch:
                wanted[self._members[options[index][0]]] = options[index][1]
            start = self._start(position, wanted, np.isin(self.blocks, blocks))
            task, ceilings = first_order.task(start, self._parameters, weights), np.full(len(pull), np.inf)
            ceilings[layout.kinks[wanted == OPEN]] = _OVERRUN * layout.span[layout.kinks[wanted == OPEN]]
            merits, is_best = jumps.explore(task, start.iterate.values, blocks, ceilings, pull)
            sides = np.where(is_best[self.blocks], wanted, sides)
            is_flipped = np.isin(blocks, self.blocks[wanted != position.sides]) | is_best[blocks]
            scores |= {self.key(block, wanted): merits[block] for block in blocks[is_flipped].tolist()}
        if position.holds and not hopeless:
            hopeful = sorted((key for key in scores if scores[key] > -np.inf), key=lambda key: -scores[key])
            hopeless |= {(block, wanted.tobytes()) for block, wanted in options}
            hopeless -= {*hopeful[: _KEPT_OPTIONS + 2 * int((jumps.gains > 0).sum())]}
            hopeless -= {self.key(block, position.sides) for block in np.flatnonzero(jumps.gains > 0).tolist()}
        return jumps, sides

    def _untried(self, position: Position, seen: set[Key]) -> list[tuple[int, Indices]]:
        """Blocks, each with sides to try. An open block also tries its present sides, from other values."""
        options = []
        for conditions, side in self._options:
            if (block := int(self.blocks[conditions[0]])) != OUTSIDE:
                members = self._members[block]
                wanted = self._put(position.sides[members], members, conditions, side)
                is_new = not position.holds or (wanted != position.sides[members]).any() or (wanted == OPEN).any()
                if is_new and (key := (block, wanted.tobytes())) not in seen:
                    seen.add(key)
                    options.append((block, wanted))
        return options

    def _pull_of_walls(self, position: Position) -> Floats:
        """What the walls make each unknown worth. A block that jumps is rid of its own."""
        program = self._first_order.program
        pull, homes = np.zeros(program.count), program.blocks[: program.count]
        for each in position.temptations:
            if each.wall:
                pull -= each.wall.price * each.wall.normal * ~np.isin(homes, list(each.blocks))
        return pull

    def _put(self, sides: Indices, members: list[int], conditions: list[int], side: int) -> Indices:
        """The sides of a block's members after a flip. A family is at its edge as a whole or not at all."""
        lever = self._their_levers[conditions[0]]
        for place, member in enumerate(members):
            if member in conditions:
                sides[place] = side
            elif sides[place] == EDGE and self._their_levers[member] == lever != OUTSIDE:
                sides[place] = CLOSED
        return sides

    def _start(self, position: Position, sides: Indices, changed: np.ndarray) -> Position:
        """A block with an open condition starts from its usual values: it may have spent nothing until now."""
        program = self._first_order.program
        afresh = np.isin(program.blocks[: program.count], self.blocks[changed & (sides == OPEN)])
        afresh[np.flatnonzero(self._layout.integer)] = False
        return self.shut(
            position.at(np.where(afresh, self._first_order.usual, position.iterate.values), sides), changed
        )

    def edged(self, position: Position) -> Position:
        """The position, shut, with each family that is wholly closed at its edge. That mostly suits the leader best."""
        sides = position.sides.copy()
        for family in self._edges:
            if (sides[family] != OPEN).all() and self.key(int(self.blocks[family[0]]), sides) not in self.barred:
                sides[family] = EDGE
        return self.shut(position.at(position.iterate.values, sides))

    def shut(self, position: Position, among: np.ndarray | bool = True) -> Position:
        """The position with the leader's levers where no seat could reopen what is not open.

        A closed condition goes far past its edge. At an edge, the seat's own lever goes to the bottom of its range.
        """
        layout, first_order, values = self._layout, self._first_order, position.iterate.values.copy()
        is_shut = among & (position.sides != OPEN) & (first_order.levers != OUTSIDE)
        theirs = self._their_levers[is_shut & (position.sides == EDGE) & (self._their_levers != OUTSIDE)]
        values[theirs] = layout.usual[theirs, 0]
        kinks, levers, pressure = layout.kinks[is_shut], first_order.levers[is_shut], first_order.pressure[is_shut]
        slack = layout.slack_levels(values[: len(layout.state_span)], self._parameters)[is_shut]
        headroom = slack - layout.give[is_shut] * values[kinks]
        past = np.where(position.sides[is_shut] == EDGE, 0.0, np.maximum(layout.span[kinks], values[kinks]))
        moved = np.clip(
            values[levers] + (headroom + layout.give[is_shut] * past) / pressure, *layout.state_bounds[:, levers]
        )
        values[kinks] = np.maximum((moved - values[levers]) * pressure - headroom, 0.0) / layout.give[is_shut]
        values[levers] = moved
        return position.at(values)
