# The second example of the paper's Section 7, in 2D: a reaction b(t, x, u) that is monotone and
# Lipschitz in u, and switches in time. No solution is known, so a reference is computed.
title: A switched reaction on an L-shaped plate
definitions:
  on: mod(floor(1024*t), 2)
pde:
  end_time: 1
  mesh: {shape: l_shape, cells: 16}
  diffusion: 0.05*(1 + on*x)
  reaction: 4*on*(1 + y)*u/sqrt(1 + u^2)
  source: 3
  initial: 0
schemes: [backward_euler, randomized_backward_euler]
steps: 2^3 .. 2^8
samples_per_seed: 48
