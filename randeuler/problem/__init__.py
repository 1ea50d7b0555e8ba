"""Equations in the solver's form M u' = F(t, u), with their error norms and sanity checks."""
