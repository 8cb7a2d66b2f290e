"""The α at which each decision changes at t = 0. docs/theory/long-horizons.md has the method."""
