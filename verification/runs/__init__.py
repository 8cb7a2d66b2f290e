"""Each kind of run on a user's solver, from its description to its report."""
