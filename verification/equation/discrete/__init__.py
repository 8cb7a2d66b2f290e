"""A monotone scheme for a posed problem: its grid, its weights, and the rows that are best at v."""
