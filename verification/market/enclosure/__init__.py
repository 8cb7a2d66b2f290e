"""Proved bounds on the value of the continuous problem. docs/theory/enclosure.md has the proofs.

``search`` proposes strategies and supersolutions, and ``checker`` turns them into bounds.
No coefficient comes from ``scheme``, so a mistake there cannot move a bound.
"""
