"""The stored form of results and estimators: what their pickles hold, and how old ones open."""
