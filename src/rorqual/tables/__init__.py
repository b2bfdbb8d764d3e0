"""Users' tables, from files or DataFrames to checked columns."""
