# The right-hand side may be any function that SciPy's solve_ivp accepts. Its arguments after t and y
# take the parameters of the same names. This key runs the file, so use only files that you trust.
title: A stiff oscillator under a square wave
parameters:
  mu: 5
ode:
  end_time: 2
  python: python_model.py:van_der_pol
  initial: {position: 2, velocity: 0}   # in the order of y
schemes: [backward_euler, randomized_backward_euler]
steps: 2^4 .. 2^10
samples_per_seed: 100
