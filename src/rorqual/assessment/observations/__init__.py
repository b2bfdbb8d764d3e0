"""The kinds of observation, one to a file. `base.py` says what each declares."""
