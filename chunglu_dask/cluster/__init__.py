"""Where tasks run: this machine's threads, a Dask client, or MPI ranks."""
