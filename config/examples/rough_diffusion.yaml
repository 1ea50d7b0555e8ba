# The first example of the paper's Section 7, in 2D: linear diffusion, with a coefficient that is
# smooth in space and only Hölder continuous in time. The source is derived from `exact`.
title: Diffusion that is rough in time
definitions:
  rough: sum(2^(-j/4)*cos(2*pi*2^j*t), j, 0, 12)/7
pde:
  end_time: 1
  mesh: {shape: rectangle, cells: 12}
  element: P2
  diffusion: 0.05*(1 + rough*x*(2 - y)/2)
  exact: sin(pi*x)*sin(pi*y)*(1 + sum(2^(-5*j/4)*sin(2*pi*2^j*t), j, 0, 12)/4)
schemes: [backward_euler, randomized_backward_euler]
steps: 2^3 .. 2^8
samples_per_seed: 48
