"""From the tables that people hold to an array of numbers, and back."""
