"""Small dense matrices, as lists of rows: through ulab when the build has it, else plain code."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Vector = Sequence[float]
    Matrix = Sequence[Vector]

try:
    from ulab import numpy
except ImportError:
    numpy = None

# Past this, a float32 inverse has hardly one right digit.
_LARGEST_SCALED_ENTRY = 1e6
_SINGULAR = "the matrix is singular"


def dot(left: "Vector", right: "Vector") -> float:
    """The sum of products, as far as the shorter one goes."""
    total = 0.0
    for x, y in zip(left, right):
        total += x * y
    return total


def normal_equations(rows: "Matrix", targets: "Vector") -> "tuple[list[list[float]], list[float]]":
    """X'X and X'y. To `solve` them is to fit the targets by least squares."""
    if numpy:
        design = numpy.array(rows)
        turned = design.T
        return numpy.dot(turned, design).tolist(), numpy.dot(turned, numpy.array(targets)).tolist()
    columns = list(zip(*rows))
    gram = [[dot(one, other) for other in columns] for one in columns]
    return gram, [dot(column, targets) for column in columns]


def solve(matrix: "Matrix", vector: "Vector") -> "list[float]":
    return [dot(row, vector) for row in inverse(matrix)]


def inverse(matrix: "Matrix") -> "list[list[float]]":
    """The inverse of a symmetric positive definite matrix. ValueError if it is near singular."""
    span = range(len(matrix))
    if not all(0.0 < matrix[i][i] < 1e38 for i in span):
        raise ValueError(_SINGULAR)
    # On a unit diagonal, neither the precision nor the test below depends on the units.
    scale = [matrix[i][i] ** -0.5 for i in span]
    scaled = [[matrix[i][j] * scale[i] * scale[j] for j in span] for i in span]
    try:
        result = numpy.linalg.inv(numpy.array(scaled)).tolist() if numpy else _sweep(scaled)
    except (ValueError, ZeroDivisionError):
        raise ValueError(_SINGULAR)
    if not all(0.0 < result[i][i] < _LARGEST_SCALED_ENTRY for i in span):
        raise ValueError(_SINGULAR)
    return [[result[i][j] * scale[i] * scale[j] for j in span] for i in span]


def _sweep(rows: "list[list[float]]") -> "list[list[float]]":
    """Gauss-Jordan in place. A positive definite matrix needs no pivoting."""
    for pivot, pivot_row in enumerate(rows):
        divisor, pivot_row[pivot] = pivot_row[pivot], 1.0
        for column in range(len(rows)):
            pivot_row[column] /= divisor
        for row in rows:
            if row is not pivot_row:
                factor, row[pivot] = row[pivot], 0.0
                for column in range(len(rows)):
                    row[column] -= factor * pivot_row[column]
    return rows
