"""Refinement and timing, of anything that can be solved on a ladder of grids."""
