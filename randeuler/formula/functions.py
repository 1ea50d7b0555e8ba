"""The functions and constants that every formula may use."""

import math
from collections.abc import Callable
from functools import partial, reduce

from randeuler.formula.expression import Expr, apply, number, where
from randeuler.formula.operations import LIBRARY

CONSTANTS = {"pi": number(math.pi), "π": number(math.pi), "e": number(math.e)}

_UNARY = (set(LIBRARY) - {"atan2", "pow"}) | {"sqrt", "abs", "sign", "floor", "ceil"}
_ALIASES = {"ln": "log"} | {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}


def _fold(op: str) -> Callable[..., Expr]:
    return lambda *args: reduce(partial(apply, op), args)


#: Each function with its number of arguments; None stands for two or more.
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    **{name: (1, partial(apply, name)) for name in sorted(_UNARY)},
    **{alias: (1, partial(apply, name)) for alias, name in _ALIASES.items()},
    "sec": (1, lambda x: 1 / apply("cos", x)),
    "csc": (1, lambda x: 1 / apply("sin", x)),
    "cot": (1, lambda x: 1 / apply("tan", x)),
    "sech": (1, lambda x: 1 / apply("cosh", x)),
    "coth": (1, lambda x: 1 / apply("tanh", x)),
    "atan2": (2, partial(apply, "atan2")),
    "arctan2": (2, partial(apply, "atan2")),
    "pow": (2, partial(apply, "pow")),
    "hypot": (2, lambda a, b: apply("sqrt", a * a + b * b)),
    "mod": (2, lambda a, b: apply("mod", a, b, apply("floor", a / b))),
    "min": (None, _fold("min")),
    "max": (None, _fold("max")),
    "where": (3, where),
}
