"""The studies of a ``Scheme``, of which nothing is known but what its owner describes."""
