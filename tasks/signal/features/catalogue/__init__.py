"""One module for each family of features. The registry finds them."""
