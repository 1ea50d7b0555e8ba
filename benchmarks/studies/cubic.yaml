title: A cubic reaction under a switched source
definitions:
  w: abs(mod(512*t, 2) - 1)/512
pde:
  end_time: 1
  mesh: {shape: rectangle, cells: 64}
  reaction: u^3
  exact: sin(pi*x)*sin(pi*y)*(1 + w)
schemes: [randomized_backward_euler]
steps: [64]
samples_per_seed: 32
