"""Stable: the solution stays bounded, on every grid."""
