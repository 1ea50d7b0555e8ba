"""A formula as a sum of products, so that constant factors can be taken out of an integral."""

from collections.abc import Collection

from randeuler.formula.expression import ONE, ZERO, Expr, apply, dependents, symbols, walk

#: From the factor that depends on the variables to its coefficient, which does not.
Products = dict[Expr, Expr]

_MOST_PRODUCTS = 64


def separated(formula: Expr, variables: Collection[Expr]) -> Products:
    """Sums of several varying terms are never multiplied out, which could lose digits."""
    varying = dependents([formula], variables)
    mixed = varying & dependents([formula], symbols([formula]).difference(variables))
    found: dict[Expr, Products] = {}
    for node in walk([formula], stop=lambda node: node not in mixed):
        products = _combined(node, [found[arg] for arg in node.args]) if node in mixed else {}
        if not 0 < len(products) <= _MOST_PRODUCTS:
            products = {node: ONE} if node in varying else {ONE: node}
        found[node] = products
    return {factor: c for factor, c in found[formula].items() if c is not ZERO}


def _combined(node: Expr, args: list[Products]) -> Products:
    """Empty if the node is one factor."""
    a, b = args[0], args[-1]
    match node.op:
        case "add" | "sub":
            return {f: apply(node.op, a.get(f, ZERO), b.get(f, ZERO)) for f in a | b}
        case "neg":
            return {factor: -c for factor, c in a.items()}
        case "mul" if [ONE] in (list(a), list(b)) or len(a) == len(b) == 1:
            return {f * g: c * d for f, c in a.items() for g, d in b.items()}
        case "div" if list(b) == [ONE]:
            return {factor: c / b[ONE] for factor, c in a.items()}
    return {}
