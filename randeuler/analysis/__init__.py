"""From the jobs' files to errors with intervals, flags, regimes and fitted orders."""
