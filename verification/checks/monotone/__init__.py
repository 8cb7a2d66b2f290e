"""Monotone: raising the other values never lowers the solution."""
