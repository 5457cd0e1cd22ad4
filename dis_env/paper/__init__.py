"""The paper's figures, and a simulated deployment."""
