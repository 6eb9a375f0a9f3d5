"""The HOTS system: time-surface layers, and classifiers of their spikes."""
