"""A solver against the whole of an ``Equation``: its data, its ends, its operator, its solution."""
