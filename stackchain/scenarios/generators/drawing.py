"""What the generators share."""

from collections.abc import Iterable, Sequence

import numpy as np


def numbered(word: str, count: int) -> list[str]:
    return [f"{word}{number}" for number in range(1, count + 1)]


def rounded(value: float) -> float:
    """To four significant digits, which keeps a file readable."""
    return float(f"{value:.4g}")


def by_name(names: Sequence[str], values: Iterable[float]) -> dict[str, float]:
    return dict(zip(names, map(rounded, values), strict=True))


def uniform(rng: np.random.Generator, names: Sequence[str], low: float, high: float) -> dict[str, float]:
    return by_name(names, rng.uniform(low, high, len(names)))
