# A signal is a function of t from a table. The readings in measured_data.csv are made up.
title: A tank fed by a logged pump
signals:
  inflow:
    file: measured_data.csv
    time: time
    value: litres per minute
    time_unit: minute   # t counts minutes from the first row
    interpolate: hold   # or linear, the default
  valve: {times: [0, 120, 240], values: [1, 2, 1]}
ode:
  end_time: 240
  rhs:
    volume: inflow - 0.2*valve*sqrt(volume)
  initial:
    volume: 100
schemes: [backward_euler, randomized_backward_euler]
steps: [30, 60, 120, 240, 480, 960, 1920]
samples_per_seed: 200
