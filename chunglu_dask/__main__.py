"""`python -m chunglu_dask` is the command `chunglu`."""

from chunglu_dask.cli import main

main()
