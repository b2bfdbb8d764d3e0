"""`rorqual explore`: the public functions in a browser, for one person on their own machine."""
