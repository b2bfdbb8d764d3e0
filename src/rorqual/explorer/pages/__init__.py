"""One module for each page. Each has a function `page`, which builds it from the settings in its address."""
