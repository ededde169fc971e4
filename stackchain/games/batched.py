"""Evaluating a compiled function for many rows of arguments in one call."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from stackchain.games.model import Floats, GameModel

_CHUNK = 64
_MAX_SWEEPS = 2000


class Batched:
    """Gives the nonzeros of each output, with a row for each row of the first argument. Others may be one row."""

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        self._maps: dict[int, tuple[Any, ...]] = {}
        self._widths = [function.nnz_out(i) for i in range(function.n_out())]

    def __call__(self, *arguments: Floats) -> list[Floats]:
        count = len(arguments[0])
        inputs = [np.ascontiguousarray(np.broadcast_to(each, (count, each.shape[-1])), float) for each in arguments]
        outputs = [np.empty((count, width)) for width in self._widths]
        for start in range(0, count, _CHUNK):
            if (size := min(_CHUNK, count - start)) not in self._maps:
                mapped = self._function.map(size)
                self._maps[size] = (*mapped.buffer(), mapped)
            buffer, run, _ = self._maps[size]
            for attach, arrays in ((buffer.set_arg, inputs), (buffer.set_res, outputs)):
                for index, array in enumerate(arrays):
                    if array.size:  # CasADi takes no empty buffer.
                        attach(index, array[start : start + size].ravel().data)
            run()
        return outputs


def settled_kinks(model: GameModel) -> Callable[[Floats, Floats], Floats]:
    """A function that brings the variables which nobody chooses up to date, in one set of moves or in rows of them.

    Each of those variables lifts its own slack one for one.
    """
    kinks, slacks = model.owned_by(None), Batched(model.function([each.slack for each in model.conditions]))

    def settle(moves: Floats, parameters: Floats) -> Floats:
        rows = np.array(moves, ndmin=2)
        live = np.arange(len(rows) * bool(len(kinks)))[:, None]
        for _ in range(_MAX_SWEEPS):
            if not len(live):
                break
            before = rows[live, kinks]
            rows[live, kinks] = after = np.maximum(before - slacks(rows[live[:, 0]], parameters)[0], 0.0)
            live = live[abs(after - before).max(axis=1) > 1e-13 * abs(before).max(axis=1)]
        return rows.reshape(moves.shape)

    return settle
