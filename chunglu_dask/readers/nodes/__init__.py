"""Each node's community or row of a table, from files, Python values and node attributes."""
