title: A switched diffusion that does not factor into time and space
pde:
  end_time: 1
  mesh: {shape: rectangle, cells: 64}
  diffusion: 1 + mod(floor(512*t + 3*x + 2*y), 2)/2
  source: 1
  initial: 0
schemes: [randomized_backward_euler]
steps: [64]
samples_per_seed: 32
reference: {steps: 256, samples: 8}
