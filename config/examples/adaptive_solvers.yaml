# `compare` adds SciPy's adaptive methods to figures/work_precision. On this quiet system they take
# long steps, miss the dose and report success. Set `width: 10` to see how far ahead they are on a
# smooth problem.
title: A short dose that adaptive solvers step over
parameters:
  start: 4.3
  width: 0.02
ode:
  end_time: 10
  rhs:
    drug: where(start < t < start + width, 1/width, 0) - drug/5
  exact:
    drug: exp(-t/5) + 5/width*(exp((min(t, start + width) - t)/5) - exp((min(t, start) - t)/5))
schemes: [backward_euler, randomized_backward_euler]
steps: 2^7 .. 2^15
samples_per_seed: 400
compare: [RK45, LSODA, Radau]
