"""Optical flow: the delay-motion layer at several scales, and what is made of its spikes."""
