"""Results as words, tables and figures.

Each analysis has a folder, or a file if it is small. `words.py`, `tables.py` and `figures.py` here put their parts in
order, for `page.py` and `notebook.py`. The other files are what the analyses share.
"""
