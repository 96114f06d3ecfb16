"""The sweeps for a Theta with few zeros."""
