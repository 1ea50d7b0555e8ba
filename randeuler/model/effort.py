"""What arithmetic and linear algebra cost for one pack of samples, as measured on one core.

The choices follow those of `linear/structure.py`. They only have to be right within a factor of 3.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from randeuler.formula.expression import Expr
from randeuler.formula.operations import LIBRARY

#: An addition or a multiplication.
OPERATION_SECONDS = 4e-10
#: In such operations. Most of the library's functions take the lanes one by one.
_SLOW = dict.fromkeys(LIBRARY, 250) | {"sin": 30, "cos": 30, "exp": 30, "div": 6, "sqrt": 10}
_SLOW |= {"entry": 12, "draw": 20, "number": 0, "symbol": 0}
_WIDEST_BAND, _FEWEST_TO_ITERATE, _MOST_TO_FACTORIZE = 16, 250, 4000


def operations(nodes: Iterable[Expr]) -> int:
    return sum(_SLOW.get(node.op, 1) for node in nodes)


@dataclass(frozen=True)
class Matrix:
    """A Newton matrix on a mesh. `width` is half that of its band."""

    rows: int
    entries: float
    width: float
    dimension: int

    @property
    def is_band(self) -> bool:
        return self.width <= _WIDEST_BAND

    @property
    def is_solid(self) -> bool:
        """Too large to be factorized, so that multigrid does everything."""
        return self.dimension == 3 and self.rows > _MOST_TO_FACTORIZE and not self.is_band

    @property
    def _fill(self) -> float:
        """The size of sparse factors per entry, relative to a small plane mesh."""
        return float((1 + self.entries / 3e4) ** (0.2, 0.2, 0.8)[self.dimension - 1])

    @property
    def factor_seconds(self) -> float:
        """Of factors, or of multigrid's interpolations, that many solves then share."""
        if self.is_band:
            return 1e-9 * self.rows * (28 + 1.4 * self.width**2)
        return 1e-3 + 1e-6 * self.entries * (1 if self.is_solid else self._fill)

    @property
    def solve_seconds(self) -> float:
        """With those."""
        if self.is_band:
            return 1e-9 * self.rows * (2 + 3.5 * self.width)
        return 1e-9 * self.entries * (150 if self.is_solid else 14 * self._fill)

    @property
    def renewed_solve_seconds(self) -> float:
        """With a matrix that differs from the last one, and from lane to lane."""
        if self.is_band:
            return 0.7 * self.factor_seconds + self.solve_seconds
        if self.rows < _FEWEST_TO_ITERATE:
            return 12 * self.solve_seconds
        return 1e-7 * self.entries * (1 + self.entries / 1e5) ** 0.15

    @property
    def mass_seconds(self) -> float:
        """Of a solve with the mass matrix."""
        return 8e-8 * self.entries if self.is_solid else self.solve_seconds

    @property
    def bytes(self) -> float:
        if self.is_band:
            return 64 * self.rows * (3 * self.width + 2)
        return self.entries * (450 if self.is_solid else 300 + 500 * self._fill)
