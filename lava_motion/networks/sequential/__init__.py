"""A network of any layers, and a read-out."""
