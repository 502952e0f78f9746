"""Text tables in whatever dialect they were saved."""
