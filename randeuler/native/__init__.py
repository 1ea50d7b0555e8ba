"""Machine code: packs of samples for Numba kernels, and formulas compiled by LLVM."""

#: Samples in a pack. It is the same on every machine, so that results are too.
LANES = 8
