"""Estimates by Monte Carlo simulation. Start reading at `engine`.

The kind of trial     `curves`, `lifetimes`, `dynamic`, `long_lives`, `profiles`
Trials to estimates   `batches`, `experiments`, `means`, `intervals`
Static logic          `static`, on a `circuit` and a `graph` that `wiring` makes
  its rare events     `rare`, which adds `cuts` and `splitting`, on a `target` after `folding`
Histories of a net    `histories`, on `tables` that `assembly` and `nodes` fill
  their kernels       `events`, which drives `clocks` and `signals`
  their rare events   `excursions`, as `damage` and `forcing` direct them
"""
