"""A run of every trip in a folder, with one verdict and one page."""
