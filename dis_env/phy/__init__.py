"""The physical layer: a link, its steering and the schemes. It knows nothing of RL."""
