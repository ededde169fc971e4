"""Scalar arithmetic for the lines that run once for each offer, period and state.

CasADi's operators spend ten times as long on choosing among their overloads as these do on the whole operation.
"""

from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import casadi as ca

Scalar: TypeAlias = ca.SX | float


def symbolic(value: Scalar) -> ca.SX:
    return value if isinstance(value, ca.SX) else ca.SX(float(value))


def plus(one: Scalar, other: Scalar) -> ca.SX:
    return ca.SX.binary(ca.OP_ADD, symbolic(one), symbolic(other))


def minus(one: Scalar, other: Scalar) -> ca.SX:
    return ca.SX.binary(ca.OP_SUB, symbolic(one), symbolic(other))


def times(*factors: Scalar) -> ca.SX:
    return reduce(lambda one, other: ca.SX.binary(ca.OP_MUL, one, other), map(symbolic, factors))


def total(terms: Iterable[Scalar]) -> ca.SX:
    return reduce(plus, terms, symbolic(0.0))
