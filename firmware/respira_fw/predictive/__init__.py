"""Generalised predictive control and its self-tuning, for any loop with one input and one output.

A polynomial is a list of coefficients in rising powers of z, the delay of one sample. The model
is A y(t) = B u(t-1) + T noise / (1 - z). A and T start with 1; dead time is leading zeros in B.

Slow work is a generator that yields about every hundred float operations, so that the board can
spread it between pump edges. `finish` does it all at once.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence
    from typing import TypeVar

    Result = TypeVar("Result")
    Work = Generator[None, None, Result]
    Polynomial = Sequence[float]


def finish(work: "Work[Result]") -> "Result":
    try:
        while True:
            next(work)
    except StopIteration as done:
        result: Result = done.value
        return result


def multiply(left: "Polynomial", right: "Polynomial") -> "list[float]":
    product = [0.0] * (len(left) + len(right) - 1)
    for i, x in enumerate(left):
        for j, y in enumerate(right):
            product[i + j] += x * y
    return product


def divide_once(remainder: "list[float]", divisor: "Polynomial") -> float:
    """One step of long division by a monic polynomial: the next term of the quotient.

    `remainder`, at least as long as the divisor, is updated in place. Dividing T by A (1 - z)
    for k steps solves the Diophantine equation T = E A (1 - z) + z^k F: the terms are E, and
    what remains is F.
    """
    term = remainder.pop(0)
    remainder.append(0.0)
    for i in range(1, len(divisor)):
        remainder[i - 1] -= term * divisor[i]
    return term


def padded(polynomial: "Polynomial", length: int) -> "list[float]":
    return list(polynomial) + [0.0] * (length - len(polynomial))


def push(history: "list[float]", value: float) -> None:
    """Put a value at the front of a history of fixed length, newest first."""
    history.insert(0, value)
    history.pop()
