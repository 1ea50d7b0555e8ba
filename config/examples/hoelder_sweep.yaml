# A sweep repeats the study for each value. This forcing is Hölder continuous with exponent gamma.
# The classical scheme has an order near gamma, and the randomized one gains a half.
title: Order against the smoothness of the data
sweep:
  gamma: [0.1, 0.2, 0.3, 0.4]
definitions:
  g: sum(2^(-(1 + gamma)*j)*sin(2*pi*2^j*t), j, 0, 18)
ode:
  end_time: 1
  rhs:
    u: g - u + diff(g, t)
  exact:
    u: g
schemes: [backward_euler, randomized_backward_euler]
steps: 2^4 .. 2^10
samples_per_seed: 400
expect:
  - {scheme: randomized_backward_euler, norm: final, order: gamma + 1/2, within: 0.1}
