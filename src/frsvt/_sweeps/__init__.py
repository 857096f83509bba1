"""The sweep over row blocks, and who runs it: threads, files, Dask or a device."""
