"""Video to events, as the NeuroSoc camera does it."""
