"""From a stated equation to a controlled Markov chain on a grid, and that chain's value."""
