"""Studies that take many solves: refinement, timing, simulation and sweeps."""
