"""Models of a table. Each predicts a cell from the others, and says how sure it is."""
