"""How far a model's activity is from a target's."""
