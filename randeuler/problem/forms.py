"""Weak forms on one cell, as formulas in the cell's geometry and its degrees of freedom."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from randeuler.formula.calculus import derivatives, finite_or_zero
from randeuler.formula.expression import ZERO, Expr, dot, substitute, symbol, total
from randeuler.study.equations import FIELD, GRADIENT, SPACE

#: The cell is x = ORIGIN + EDGES r for r in the reference simplex, and INVERSE is EDGES^-1.
ORIGIN = [symbol(("origin", i)) for i in range(3)]
EDGES = [[symbol(("edge", i, j)) for j in range(3)] for i in range(3)]
INVERSE = [[symbol(("inverse", i, j)) for j in range(3)] for i in range(3)]
MEASURE = symbol("measure")

#: u and its derivatives by r, at a quadrature point.
_JET = [FIELD, *(symbol(("reference slope", i)) for i in range(3))]


@dataclass(frozen=True)
class Integrand:
    """scalar * phi + vector . grad phi, for each test function phi."""

    scalar: Expr
    vector: Sequence[Expr] = ()


@dataclass(frozen=True, eq=False)
class Rule:
    """A quadrature rule in or on the reference simplex, with points over (axis, point)."""

    element: Any
    points: np.ndarray
    weights: np.ndarray

    @cached_property
    def shapes(self) -> np.ndarray:
        """The basis functions and their derivatives, over (function, point, value or axis)."""
        pairs = (self.element.lbasis(self.points, i) for i in range(len(self.element.doflocs)))
        table = np.array([np.vstack([value, slopes]).T for value, slopes in pairs])
        return np.where(abs(table) < 1e-14, 0.0, table)

    def integral(self, density: Expr, values: Sequence[Expr]) -> Expr:
        at_points = self._at_points(self._pulled_back(Integrand(density))[:1], values)
        return MEASURE * _weighted_sum(self.weights, [point[0] for point in at_points])

    def vector(self, integrand: Integrand, values: Sequence[Expr] = ()) -> list[Expr]:
        """The integral against each test function, where u has these degrees of freedom."""
        return self._tested(self._at_points(self._pulled_back(integrand), values))

    def matrix(self, integrand: Integrand, values: Sequence[Expr] = ()) -> list[Expr]:
        """The derivative of `vector` by the degrees of freedom, row by row."""
        terms = self._pulled_back(integrand)
        size = len(terms)
        slopes = [
            finite_or_zero(slope) for name in _JET[:size] for slope in derivatives(terms, name)
        ]
        at_points = self._at_points(slopes, values)
        columns = [
            self._tested(
                [
                    [dot(shape, point[term::size]) for term in range(size)]
                    for shape, point in zip(trial, at_points, strict=True)
                ]
            )
            for trial in self.shapes
        ]
        return [entry for row in zip(*columns, strict=True) for entry in row]

    def _pulled_back(self, integrand: Integrand) -> list[Expr]:
        """What multiplies phi and each of its derivatives by r, as formulas in the jet of u."""
        axes = range(len(self.points))
        vector = integrand.vector or [ZERO for _ in axes]
        gradient = {GRADIENT[i]: total(INVERSE[j][i] * _JET[1 + j] for j in axes) for i in axes}
        terms = [integrand.scalar, *(dot(INVERSE[j][: len(axes)], vector) for j in axes)]
        return substitute(terms, gradient)

    def _at_points(self, formulas: Sequence[Expr], values: Sequence[Expr]) -> list[list[Expr]]:
        results = []
        for q, point in enumerate(self.points.T):
            known = {
                SPACE[i]: ORIGIN[i] + dot(point, EDGES[i][: len(point)]) for i in range(len(point))
            }
            if values:
                known |= {_JET[i]: dot(row, values) for i, row in enumerate(self.shapes[:, q].T)}
            results.append(substitute(formulas, known))
        return results

    def _tested(self, at_points: Sequence[Sequence[Expr]]) -> list[Expr]:
        terms = [term for point in at_points for term in point]
        factors = self.shapes * self.weights[:, None]
        return [MEASURE * _weighted_sum(test.ravel(), terms) for test in factors]


def _weighted_sum(weights: np.ndarray, terms: Sequence[Expr]) -> Expr:
    """A term that occurs at several points, as a P1 gradient does, is multiplied once."""
    gathered: dict[Expr, float] = {}
    for weight, term in zip(weights, terms, strict=True):
        gathered[term] = gathered.get(term, 0.0) + weight
    return dot(gathered.values(), gathered)
