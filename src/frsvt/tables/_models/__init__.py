"""Models of a table. Each predicts a cell from the others, with a variance."""
