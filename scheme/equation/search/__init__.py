"""The best value of one continuous control at one node.

A search starts from the current control, which stays a candidate, so a policy never gets worse. It
has no length of its own: every step is relative to the control, to its range or to the grid.
"""
