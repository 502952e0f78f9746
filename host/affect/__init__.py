"""Studies, recipes, honest validation, and models that name a state."""
