"""The seven tasks on the paper's link: one pico station, one macro station and their users."""
