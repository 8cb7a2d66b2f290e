"""All the code on which the truth of a bound rests. It imports nothing from the search."""
