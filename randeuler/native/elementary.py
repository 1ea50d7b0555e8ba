"""Elementary functions of packs, as LLVM text.

Most come from the C library, lane by lane. Sine, cosine and the exponential fill rough coefficients
at every quadrature point, so they are Taylor polynomials on a reduced argument, in all lanes at
once. They are accurate to 2 units in the last place, and leave huge arguments to the library.
"""

import math
import struct
from collections.abc import Sequence

from randeuler.native import LANES

PACK = f"<{LANES} x double>"
MASK = f"<{LANES} x i1>"
FMA = f"llvm.fma.v{LANES}f64"
_BITS = f"<{LANES} x i64>"
_INTERNAL = 'noinline nounwind "min-legal-vector-width"="512"'

#: pi/2 and log 2, each as a sum of doubles.
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
_LOG_2 = (0.6931471805599453, 2.3190468138462996e-17)
#: Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**52


def intrinsic(name: str, count: int) -> str:
    return f"declare {PACK} @{name}({', '.join([PACK] * count)})"


def library_function(name: str, count: int) -> tuple[str, list[str]]:
    """The function to call, and the definitions that it needs."""
    definitions = [_lane_by_lane(name, count)]
    if name not in ("sin", "cos", "exp"):
        return f"each_{name}", definitions
    body, limit = (_exponential(), 700.0) if name == "exp" else (_sine(name == "cos"), 2.0**40)
    absolute = f"llvm.fabs.v{LANES}f64"
    text = f"""define internal {PACK} @all_{name}({PACK} %x) {_INTERNAL} {{
{body}
%size = call {PACK} @{absolute}({PACK} %x)
%outside = fcmp ugt {PACK} %size, {_number(limit)}
%lanes = bitcast {MASK} %outside to i{LANES}
%none = icmp eq i{LANES} %lanes, 0
br i1 %none, label %done, label %library
done:
ret {PACK} %y
library:
%slow = call {PACK} @each_{name}({PACK} %x)
%mixed = select {MASK} %outside, {PACK} %slow, {PACK} %y
ret {PACK} %mixed
}}"""
    return f"all_{name}", [*definitions, intrinsic(FMA, 3), intrinsic(absolute, 1), text]


def _number(value: float) -> str:
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


def _fma(result: str, a: str, b: str, c: str) -> str:
    return f"{result} = call {PACK} @{FMA}({PACK} {a}, {PACK} {b}, {PACK} {c})"


def _reduction(period: Sequence[float]) -> list[str]:
    """%x = n*period + %r, with n in the lowest bits of %n."""
    rests = ["%x", *(f"%r{i}" for i in range(1, len(period))), "%r"]
    return [
        _fma("%shifted", "%x", _number(1 / period[0]), _number(_ROUNDER)),
        f"%whole = fsub {PACK} %shifted, {_number(_ROUNDER)}",
        f"%n = bitcast {PACK} %shifted to {_BITS}",
        *(_fma(rests[i + 1], "%whole", _number(-part), rests[i]) for i, part in enumerate(period)),
    ]


def _horner(result: str, x: str, coefficients: Sequence[float]) -> list[str]:
    last = len(coefficients) - 1
    sums = [result, *(f"{result}{i}" for i in range(1, last)), _number(coefficients[last])]
    return [_fma(sums[i], sums[i + 1], x, _number(coefficients[i])) for i in reversed(range(last))]


def _sine(is_cosine: bool) -> str:
    terms = [(-1) ** (n // 2) / math.factorial(n) for n in range(18)]
    lines = [
        *_reduction(_HALF_PI),
        f"%square = fmul {PACK} %r, %r\n%cube = fmul {PACK} %square, %r",
        *_horner("%cosine", "%square", terms[::2]),
        *_horner("%tail", "%square", terms[3::2]),
        _fma("%sine", "%cube", "%tail", "%r"),
        f"%quadrant = add {_BITS} %n, splat (i64 {int(is_cosine)})",
        f"%odd = trunc {_BITS} %quadrant to {MASK}",
        f"%unsigned = select {MASK} %odd, {PACK} %cosine, {PACK} %sine",
        f"%half = lshr {_BITS} %quadrant, splat (i64 1)\n%sign = shl {_BITS} %half, splat (i64 63)",
        f"%bits = bitcast {PACK} %unsigned to {_BITS}\n%signed = xor {_BITS} %bits, %sign",
        f"%y = bitcast {_BITS} %signed to {PACK}",
    ]
    return "\n".join(lines)


def _exponential() -> str:
    lines = [
        *_reduction(_LOG_2),
        *_horner("%series", "%r", [1 / math.factorial(n) for n in range(14)]),
        f"%bits = bitcast {PACK} %series to {_BITS}\n%exponent = shl {_BITS} %n, splat (i64 52)",
        f"%scaled = add {_BITS} %bits, %exponent\n%y = bitcast {_BITS} %scaled to {PACK}",
    ]
    return "\n".join(lines)


def _lane_by_lane(name: str, count: int) -> str:
    """A C library function on packs. A lane that repeats the one before it costs nothing."""
    arguments = range(count)
    loads = "\n".join(
        f"%x{i} = extractelement {PACK} %a{i}, i32 %lane\n"
        f"%old{i} = extractelement {PACK} %a{i}, i32 %previous\n"
        f"%bits{i} = bitcast double %x{i} to i64\n%oldbits{i} = bitcast double %old{i} to i64\n"
        f"%differs{i} = icmp ne i64 %bits{i}, %oldbits{i}"
        for i in arguments
    )
    return f"""declare double @{name}({", ".join("double" for _ in arguments)}) nounwind
define internal {PACK} @each_{name}({", ".join(f"{PACK} %a{i}" for i in arguments)})
    {_INTERNAL} {{
start:
%out = alloca {PACK}
br label %loop
loop:
%lane = phi i32 [0, %start], [%next, %keep]
%previous = phi i32 [0, %start], [%lane, %keep]
%last = phi double [0.0, %start], [%y, %keep]
{loads}
%first = icmp eq i32 %lane, 0
%differs = or i1 %differs0, %differs{count - 1}
%needed = or i1 %first, %differs
br i1 %needed, label %compute, label %keep
compute:
%new = call double @{name}({", ".join(f"double %x{i}" for i in arguments)})
br label %keep
keep:
%y = phi double [%last, %loop], [%new, %compute]
%at = getelementptr double, ptr %out, i32 %lane
store double %y, ptr %at
%next = add i32 %lane, 1
%more = icmp slt i32 %next, {LANES}
br i1 %more, label %loop, label %done
done:
%result = load {PACK}, ptr %out
ret {PACK} %result
}}"""
