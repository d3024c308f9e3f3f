"""The step Δy that a file's quantities imply."""

import math
from collections.abc import Iterable
from fractions import Fraction

# An Instance holds fewer copies of an item in one bundle than this.
MOST_COPIES = 2**40


def common_step(quantities: Iterable[float]) -> float:
    """1 if all are whole, and otherwise their greatest common divisor."""
    distinct = set(quantities)
    meant = [_meant(quantity) for quantity in distinct]
    scale = math.lcm(*(fraction.denominator for fraction in meant))
    if scale == 1:
        return 1.0
    step = math.gcd(*(int(fraction * scale) for fraction in meant)) / scale
    if all(fits(quantity, step) for quantity in distinct):
        return step
    # Multiples of a number with no short form, such as √2.
    return min(distinct)


def fits(quantity: float, step: float) -> bool:
    """Whether the quantity is a whole number of steps, up to rounding."""
    copies = quantity / step if step else math.inf
    return 0.5 < copies < MOST_COPIES and abs(copies - round(copies)) <= 1e-12 * copies


def _meant(quantity: float) -> Fraction:
    """The short decimal or simple fraction that a float stands for: 3/10 for 3 × 0.1, 1/3 for 0.33…3."""
    for guess in Fraction(f"{quantity:.11e}"), Fraction(quantity).limit_denominator(10_000):
        if abs(guess - Fraction(quantity)) <= 1e-14 * quantity:
            return guess
    return Fraction(repr(quantity))
