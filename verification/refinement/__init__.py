"""How far a solution on a grid is from the limit."""
