"""Paths of the continuous process behind an equation, under a computed feedback policy."""
