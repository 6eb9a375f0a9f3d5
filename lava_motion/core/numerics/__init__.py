"""Float and integer arithmetic, and compilation."""
