"""The tasks whose cells all interfere with each other, each a row of stages."""
