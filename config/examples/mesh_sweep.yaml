# A list of meshes shows both terms of the error: the order in space beside the order in time.
title: Orders in space and in time
pde:
  end_time: 1
  mesh: {shape: interval, cells: [4, 8, 16, 32, 64]}
  reaction: u^3
  exact: sin(pi*x)*(2 + sin(8*t))
schemes: [backward_euler, randomized_backward_euler]
steps: 2^4 .. 2^14
samples_per_seed: 32
