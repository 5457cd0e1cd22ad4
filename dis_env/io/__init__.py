"""From a file to named arrays."""
