"""Formulas as a graph of operations, which is tabulated with NumPy or compiled with LLVM."""
