"""Converges: what the solution does as its grid is refined."""
