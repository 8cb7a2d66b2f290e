"""An ``Equation`` at work: solved to a tolerance, or handed to the checks as a ``Scheme``."""
