"""Time surfaces."""
