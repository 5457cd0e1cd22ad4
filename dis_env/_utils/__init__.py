"""Arrays, kernels, threads and output. Nothing here knows about radio."""
