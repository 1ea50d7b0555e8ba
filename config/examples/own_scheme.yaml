# A scheme of your own is a Butcher tableau in tau, and `expect` makes the run test a claim about it.
title: A midpoint rule with a random node
ode:
  end_time: 2
  rhs:
    u: cos(5*t) - u
  exact:
    u: (cos(5*t) + 5*sin(5*t))/26
schemes:
  - randomized_backward_euler
  # The value is taken in the middle of the step, and the data at a random time.
  - name: random midpoint
    a: [[1/2]]
    b: [1]
    c: [tau]
  # A list of nodes takes the mean of the right-hand side over them.
  - name: stratified midpoint
    a: [[1/2]]
    b: [1]
    c: [[tau/2, (1 + tau)/2]]
steps: 2^5 .. 2^11
samples_per_seed: 400
expect:
  - {scheme: random midpoint, order: 1.5, within: 0.1}
