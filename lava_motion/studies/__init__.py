"""The papers' experiments, which `lava-motion reproduce` runs. Internal."""

__all__: list[str] = []
