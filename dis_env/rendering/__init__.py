"""Pictures of a block. Only an environment that renders imports this, since it loads Matplotlib."""
