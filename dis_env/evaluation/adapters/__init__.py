"""Adapters that run the policies of other libraries, one library a file."""
