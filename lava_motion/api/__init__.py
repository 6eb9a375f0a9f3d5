"""The jobs that `import lava_motion` offers, and how each system does them."""

__all__: list[str] = []
