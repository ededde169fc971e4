"""Climbs within walls: further linear rows, added to a task without compiling anything."""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from stackchain.games.model import Floats
from stackchain.games.sparse.ascent import Pace, Summit, maximise
from stackchain.games.sparse.formulas import Formulas, Pattern
from stackchain.games.sparse.position import Temptation
from stackchain.games.sparse.program import OUTSIDE, Iterate, Task


class _WalledFormulas(Formulas):
    def __init__(self, inner: Formulas, normals: sparse.csr_array, offsets: Floats) -> None:
        self._inner, self._normals, self._offsets = inner, normals, offsets
        starts = np.append(inner.jacobian.starts, len(inner.jacobian.columns) + normals.indptr[1:])
        self.jacobian = Pattern(starts, np.append(inner.jacobian.columns, normals.indices), normals.shape[1])
        self.hessian = inner.hessian

    def levels(self, values: Floats, given: Floats) -> list[Floats]:
        aims, rows = self._inner.levels(values, given)
        return [aims, np.append(rows, self._normals @ values + self._offsets)]

    def gradient(self, values: Floats, given: Floats, weight: float, prices: Floats) -> Floats:
        inner, own = np.split(prices, [-len(self._offsets)])
        return self._inner.gradient(values, given, weight, inner) - own @ self._normals

    def derivatives(self, values: Floats, given: Floats, weight: float, prices: Floats) -> list[Floats]:
        jacobian, hessian = self._inner.derivatives(values, given, weight, prices[: -len(self._offsets)])
        return [np.append(jacobian, self._normals.data), hessian]


def within_walls(
    task: Task, start: Iterate, weights: Floats, pace: Pace, temptations: tuple[Temptation, ...]
) -> tuple[Summit, tuple[Temptation, ...]]:
    """The summit of a task of one part, and the temptations with the prices of their walls there."""
    walls = {each: each.wall for each in temptations if each.wall}
    if not (count := len(walls)):
        return maximise(task, start, weights, pace), temptations
    normals, program = np.array([wall.normal for wall in walls.values()]), copy(task.program)
    offsets, prices = np.array([(wall.offset, wall.price) for wall in walls.values()]).T
    program.formulas = _WalledFormulas(program.formulas, sparse.csr_array(normals), offsets)
    program.size, program.blocks = program.size + count, np.append(program.blocks, np.full(count, OUTSIDE))
    program.order_entries()
    bounds = np.hstack([task.bounds, np.tile([[0.0], [np.inf]], count)])
    task = replace(task, program=program, bounds=bounds, parts=np.append(task.parts, np.zeros(count, dtype=np.intp)))
    weights = np.append(weights, 1 / np.maximum(normals**2 @ (1 / weights[: program.count]), 1e-100))
    summit = maximise(task, Iterate(start.values, np.append(start.prices, prices)), weights, pace)
    others, prices = np.split(summit.iterate.prices, [-count])
    priced = {each: replace(wall, price=price) for (each, wall), price in zip(walls.items(), prices, strict=True)}
    summit = replace(summit, iterate=Iterate(summit.iterate.values, others))
    return summit, tuple(replace(each, wall=priced.get(each)) for each in temptations)
