"""Old import paths and old task classes. No other module knows of them."""
