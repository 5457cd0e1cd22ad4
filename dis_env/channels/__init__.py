"""Where channels and operating points come from."""
