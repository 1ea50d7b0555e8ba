"""What each job computes: a run, a reference, a baseline or a comparison with SciPy."""
