"""Adapters that play the policies of other libraries, one library a file."""
