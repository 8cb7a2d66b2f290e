"""Checks of any scheme in the action form. They know nothing of market making."""
