"""Schemes as textbooks give them, each with its equation and with mistakes that people make.

A module has ``equation``, ``make(bug=None)`` and ``BUGS``: for each bug, the part that it is in.
"""

from importlib import import_module

NAMES = (
    "eikonal", "neumann", "psor", "semi_lagrangian",
    "lax_friedrichs", "random_walk", "finite_volumes", "restocking", "saving", "switching",
    "dividends", "correlation", "jumps", "depths", "game", "value_iteration",
)  # fmt: skip


def textbook(name):
    return import_module(f"{__name__}.{name}")
