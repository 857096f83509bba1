"""Finding the cells of a table that do not fit the rest."""
