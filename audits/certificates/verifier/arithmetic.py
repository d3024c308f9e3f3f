"""A number is an exact rational, or an Arb ball once a root or a logarithm enters.

A comparison of balls is true only if it is certain, so each step requires what it needs and fails when that
is undecided.
"""

from typing import Any

from flint import arb, fmpq

Number = Any  # fmpq or arb

ZERO, ONE, INF = fmpq(0), fmpq(1), arb.pos_inf()
BALL_BITS, RATIONAL_BITS = 256, 4096


def positive_part(x: Number) -> Number:
    return x if x >= ZERO else ZERO if x <= ZERO else (x + abs(x)) / 2


def larger(x: Number, y: Number) -> Number:
    return x if x >= y else y if y >= x else arb(x).max(arb(y))


def lower_end(x: Number) -> Number:
    return x if type(x) is fmpq or x == INF else x.lower()


def floor(x: Number) -> Number:
    return fmpq(x.floor()) if type(x) is fmpq else x.floor()


def divide(x: Number, y: Number) -> Number:
    return x * INF if y == ZERO else x / y


def power(x: Number, n: Number) -> Number:
    if x == ZERO:
        return ZERO if n > ZERO else ONE if n == ZERO else INF if n < ZERO else arb.nan()
    if type(x) is type(n) is fmpq and n.q == 1 and x.height_bits() * abs(n) <= RATIONAL_BITS:
        return x ** int(n)
    return arb(x) ** arb(n)


def show(x: Number) -> str:
    return f"{float(arb(x)):.10g}"
