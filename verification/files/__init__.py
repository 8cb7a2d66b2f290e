"""Readers of what users supply. Files come as people save them; an ambiguous one is refused."""
