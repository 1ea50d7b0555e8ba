# A Gmsh mesh with named boundaries, a conductivity that depends on the gradient, and radiation.
title: A radiating plate with a pulsed pipe through it
definitions:
  pulse: where(mod(256*t, 1) < 1/4, 1, 0)
pde:
  end_time: 1
  mesh: {file: quasilinear.msh, refine: 1}
  diffusion: 0.3*(1 + 1/sqrt(1 + ux^2 + uy^2))
  initial: 1
  boundary:
    pipe: {flux: 8*pulse}        # diffusion * grad u . n, with n outward: this heats
    rim: {flux: 0.5*(1 - u^4)}
schemes: [backward_euler, randomized_backward_euler]
steps: 2^3 .. 2^8
samples_per_seed: 32
