"""Video to events, by what is left of the change in brightness."""
