"""Arrays, kernels, threads, progress and output. Nothing here knows about radio."""
