"""From a grid to the table in it, and to the columns that hold its series."""
