"""Generalised predictive control (Clarke, Mohtadi and Tuffs, 1987).

It minimises  sum over k = first..last of (y(t+k) - set point)^2 + weight * sum of moves^2.

Everything is written in changes, never in levels, so float32 has no large terms to cancel:
    y(t+k) - y(t) = row_k . [past changes of y / T, past moves / T, the next k moves]
"""

from respira_fw.matrix import dot, inverse
from respira_fw.predictive import divide_once, padded, push

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence

    from respira_fw.predictive import Polynomial, Work


class Gpc:
    """Each sample brings one `observe`, then one `move`. A `design` must have finished first."""

    def __init__(
        self,
        a: "Polynomial",
        b: "Polynomial",
        observer: "Polynomial",
        first: int,
        last: int,
        moves: int,
        weight: float,
    ) -> None:
        self.a, self.b, self.observer = a, b, observer
        self.first, self.last, self.moves, self.weight = first, last, moves, weight
        self._observer_tail = observer[1:]
        self.gains: list[float] = []  # on the error, then on the two histories
        self.forget()

    def forget(self) -> None:
        """Start as if at rest. Both histories are filtered by 1 / T, newest first."""
        self.past_changes = [0.0] * max(len(self.a) - 1, len(self._observer_tail), 1)
        self.past_moves = [0.0] * max(len(self.b) - 1, len(self._observer_tail), 1)

    def observe(self, change: float, last_move: float) -> None:
        """The change of y since the last sample, and the move really made then, after limits."""
        push(self.past_changes, change - dot(self._observer_tail, self.past_changes))
        push(self.past_moves, last_move - dot(self._observer_tail, self.past_moves))

    def move(self, error: float) -> float:
        """The change of input wanted now, given set point - y."""
        return dot(self.gains, [error] + self.past_changes + self.past_moves)

    def predictor(self, a: "Polynomial", b: "Polynomial") -> "Iterator[list[float]]":
        """The rows for k = 1..last that follow from a model of this controller's orders."""
        changes, moves = len(self.past_changes), len(self.past_moves)
        on_changes = padded(self.observer, changes + 1)
        on_moves = [0.0] * (moves + 1)
        free = [0.0] * (changes + moves)
        step_response = [0.0]  # latest first
        for _ in range(self.last):
            term = divide_once(on_changes, a)
            for i, coefficient in enumerate(b):
                on_moves[i] += term * coefficient
            step_response.insert(0, step_response[0] + divide_once(on_moves, self.observer))
            for i, coefficient in enumerate(on_changes[:-1] + on_moves[:-1]):
                free[i] += coefficient
            yield free + step_response[:-1]

    def design(self, rows: "Iterable[Sequence[float]] | None" = None) -> "Work[None]":
        """New gains from a predictor's rows, by default the model's.

        The old gains hold until the end, and stay if the problem is singular (ValueError).
        """
        past = len(self.past_changes) + len(self.past_moves)
        span = range(self.moves)
        gram = [[self.weight if i == j else 0.0 for j in span] for i in span]  # G'G + weight I
        pulls = [[0.0] * (1 + past) for _ in span]  # G' [1, -free response]
        for k, row in enumerate(rows or self.predictor(self.a, self.b)):
            if k + 1 >= self.first:
                forced = row[past : past + self.moves]
                for i, response in enumerate(forced):
                    for j, other in enumerate(forced):
                        gram[i][j] += response * other
                    pulls[i][0] += response
                    for j in range(past):
                        pulls[i][j + 1] -= response * row[j]
            yield
        first_move = inverse(gram)[0]
        yield
        self.gains = [dot(first_move, column) for column in zip(*pulls)]
