"""The trajectory system: where a thrown ball will arrive (Debat et al. 2021)."""
