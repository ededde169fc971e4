"""The points of a sweep."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import isfinite, prod
from typing import Any

import numpy as np

from stackchain.errors import StackchainError, checked_count, suggestion
from stackchain.scenarios.overrides import read_setting, value_at
from stackchain.strategies.registry import plain

GRID, EACH, RANDOM = "grid", "each", "random"
MAX_POINTS = 100_000
_USUAL_COUNT = 11
_RANGE = re.compile(r"([^:,]+):([^:,]+)(?::([^:,]+))?")

Point = dict[str, Any]
Varied = Mapping[str, str | Sequence[Any] | np.ndarray]


@dataclass(frozen=True)
class Axis:
    """With `is_relative`, the values are changes in percent of what the scenario has at that key."""

    key: str
    values: list[Any]
    is_range: bool
    is_relative: bool

    def setting(self, value: Any, document: dict[str, Any]) -> Any:
        return _changed(value_at(document, self.key), 1 + value / 100) if self.is_relative else value


def read_axis(key: str, given: Any, document: dict[str, Any]) -> Axis:
    """From a list, or from `LOW:HIGH`, `LOW:HIGH:COUNT` or `A,B,C`."""
    cure = "Write LOW:HIGH:COUNT, as in 10:30:21 or -20%:20%, or a list, as in 10,15,30."
    values: Any
    ends = _RANGE.fullmatch(given) if isinstance(given, str) else None
    if ends and not isinstance(plain(ends[1].strip(" %")), str):
        values, count = [each.strip() for each in ends.groups()[:2]], plain(ends[3] or _USUAL_COUNT)
    else:
        values, ends = read_setting(f"{key}=[{given}]")[1] if isinstance(given, str) else given, None
    if not isinstance(values, Sequence | np.ndarray) or not len(values):
        raise StackchainError(f"{key} has no values to take. {cure}")
    relative = [isinstance(each, str) and each.endswith("%") for each in values]
    values = [
        plain(each.removesuffix("%") if is_share else each) for each, is_share in zip(values, relative, strict=True)
    ]
    if any(relative) and not all(is_share or each == 0 for each, is_share in zip(values, relative, strict=True)):
        raise StackchainError(f"{key}={given}: mixes percentages with plain values. {cure}")
    if (ends or any(relative)) and not all(is_figure(each) and isfinite(each) for each in values):
        raise StackchainError(f"{key}={given}: is not a range of numbers. {cure}")
    if any(relative):
        try:
            _changed(value_at(document, key), 1.0)
        except (TypeError, ValueError):
            raise StackchainError(
                f"{key}: the scenario has no number here to change by percentages. Give plain values."
            ) from None
    if ends:
        values = [
            float(f"{each:.12g}")
            for each in np.linspace(values[0], values[1], checked_count(count, f"values of {key}", MAX_POINTS))
        ]
    return Axis(key, values, bool(ends), any(relative))


def is_figure(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _changed(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _changed(each, factor) for key, each in value.items()}
    return [_changed(each, factor) for each in value] if isinstance(value, list) else float(value) * factor


def points_of(axes: list[Axis], design: str, samples: int | None, seed: int) -> list[Point]:
    """A point has a value for some of the axes. The rest stay as the scenario has them."""
    if design not in (GRID, EACH, RANDOM):
        raise StackchainError(f"'{design}' is not a design. {suggestion(str(design), (GRID, EACH, RANDOM))}")
    if (samples is not None) != (design == RANDOM) or (design != GRID and not axes):
        raise StackchainError(
            "A random design needs --samples, no other takes it, and all but grid need --vary. Mend that."
        )
    if design == EACH:
        return [{}, *({axis.key: value} for axis in axes for value in axis.values)]
    if design == GRID:
        if (count := prod(len(axis.values) for axis in axes)) > MAX_POINTS:
            raise StackchainError(
                f"That is {count:,} points, and the limit is {MAX_POINTS:,}. Use fewer, or --samples."
            )
        return [
            {axis.key: value for axis, value in zip(axes, each, strict=True)}
            for each in product(*(a.values for a in axes))
        ]
    count, rng = checked_count(samples or 0, "samples", MAX_POINTS), np.random.default_rng(seed)
    columns = []
    for axis in axes:  # A Latin hypercube: each axis is covered evenly.
        shares, (low, *_), high = (rng.permutation(count) + rng.random(count)) / count, axis.values, axis.values[-1]
        columns.append(
            (low + (high - low) * shares).tolist()
            if axis.is_range
            else [axis.values[i] for i in (shares * len(axis.values)).astype(int)]
        )
    return [{axis.key: column[i] for axis, column in zip(axes, columns, strict=True)} for i in range(count)]
