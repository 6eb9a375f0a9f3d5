"""Events from one grid to another."""
