"""Formulas as a small tree that JSON can hold, and that tree as MathML and LaTeX. No sympy."""
