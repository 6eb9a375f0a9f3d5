"""One module per file format. Each has `read(path, reading) -> Decoded`, and some have `write`."""
