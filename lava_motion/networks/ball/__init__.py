"""The ball detector: spiking layers that say where a thrown thing is."""
