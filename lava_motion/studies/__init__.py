"""The papers' experiments, which `reproduce` runs, and the demo."""
