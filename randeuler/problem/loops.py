"""Loops over cells or nodes, with all that is not needed inside them computed ahead."""

from collections.abc import Mapping, Sequence

import numpy as np

from randeuler.formula.expression import Expr, dependents, evaluate, symbols
from randeuler.native.assembly import Place, Store
from randeuler.native.kernels import Call, packs
from randeuler.native.programs import Program, hoist


class Loop:
    """`geometry` gives each item's value of some symbols, and `indices` its index arrays.

    What depends on the geometry alone is tabulated once. What depends on `times` alone is computed
    once per stage.
    """

    def __init__(
        self,
        stores: Sequence[Store],
        times: Sequence[Expr],
        geometry: Mapping[Expr, np.ndarray],
        indices: Mapping[str, np.ndarray],
    ) -> None:
        self._items = len(next(iter(geometry.values())))
        values = [store.value for store in stores]
        changing = dependents(values, symbols(values) - geometry.keys())
        fixed, stores = hoist(
            stores,
            lambda node: node not in changing,
            lambda i, n: Place("table", i, n, shared=True),
        )
        table = evaluate([store.value for store in fixed], geometry)
        self._arrays = {**indices, "table": np.ascontiguousarray(table.T)}

        values = [store.value for store in stores]
        local = dependents(values, symbols(values) - set(times))
        timed, stores = hoist(
            stores, lambda node: node not in local, lambda i, _: Place("timed", i)
        )
        self._timed, self._ahead, self._body = len(timed), Program(timed), Program(stores)

    def bind(self, arrays: Mapping[str, np.ndarray]) -> tuple[Call, Call]:
        """The call to make whenever the times change, and the loop itself."""
        arrays = {**arrays, **self._arrays, "timed": packs(self._timed)}
        return self._ahead(1, arrays), self._body(self._items, arrays)
