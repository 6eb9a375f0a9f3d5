"""Unsupervised direction learning (Oudjail and Martinet 2019, 2020)."""
