"""Motion detection with heterogeneous delays (Grimaldi and Perrinet 2023)."""
