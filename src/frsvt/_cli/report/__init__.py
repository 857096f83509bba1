"""One page that shows what a command did to a table."""
