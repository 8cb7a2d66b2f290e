"""Consistent: on smooth functions, the scheme tends to its equation."""
