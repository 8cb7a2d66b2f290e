"""Proved bounds on the value of the continuous problem. docs/theory/enclosure.md has the proofs.

No coefficient comes from ``scheme``, so a mistake there cannot move a bound.
"""
