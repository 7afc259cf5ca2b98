"""What the command line must know of a replica of tables. This imports no library."""

#: The producer's name in a recipe.
TABLE_REPLICA = "table-replica"
SCRIPT_FORMATS = ("sql", "cypher")
#: What can be done about a reference to no row.
DROP, KEEP = "drop", "keep"
DANGLING = ("refuse", DROP, KEEP)
NOT_TO_SHARE = "A replica of tables holds its source's real values, so it is not fit to share."
