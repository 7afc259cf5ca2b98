"""The compiled samplers. Nothing here knows of Dask, Arrow or files."""
