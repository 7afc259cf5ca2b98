"""The degrees of existing graphs, from files and from other libraries."""
