"""The checked `Sample`, which is all that the engine knows of a user's data.

A model reads one in a line: `measures`, then `zeros`, and then `checks` before a fit.
"""
