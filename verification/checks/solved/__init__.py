"""Solved: each step has one solution, and the solver finds it."""
