"""Features of time surfaces."""
