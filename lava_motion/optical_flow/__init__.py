"""Optical flow: windows of events at several scales, and what is made of the network's spikes."""
