"""The hypotheses of the convergence theorem, as checks of any subject."""
