"""One module for each problem, over one stopping rule and one kind of result."""
