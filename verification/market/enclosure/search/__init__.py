"""The search for good strategies and supersolutions. A mistake here can only widen the interval."""
