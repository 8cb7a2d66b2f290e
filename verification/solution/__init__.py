"""What is read from an equation's solution on one grid: expressions, boundaries and densities.

``solver.estimates`` extrapolates these readings. docs/theory/results.md has the methods.
"""
