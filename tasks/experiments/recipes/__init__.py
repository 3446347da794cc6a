"""The built-in recipes, and the loader for them and for a user's own."""

from .loader import builtin_recipes, load_recipe, recipe_path, with_overrides

__all__ = ["builtin_recipes", "load_recipe", "recipe_path", "with_overrides"]
