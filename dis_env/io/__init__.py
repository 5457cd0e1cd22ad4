"""Reading users' channels: formats → variables → the choice among them → their axes → blocks."""
