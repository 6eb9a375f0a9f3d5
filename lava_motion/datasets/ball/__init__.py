"""Simulated footage: small patches to train on, and whole scenes with a thrown ball."""
