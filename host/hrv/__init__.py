"""Heart rate variability: beats in, numbers out."""
