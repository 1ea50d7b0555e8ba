title: A fast wave in the diffusion, which does not factor into time and space
pde:
  end_time: 1
  mesh: {shape: rectangle, cells: 64}
  diffusion: 1 + sin(3000*t + 6*x + 4*y)/2
  source: 1
  initial: 0
schemes: [randomized_backward_euler]
steps: [64]
samples_per_seed: 32
reference: {steps: 256, samples: 8}
