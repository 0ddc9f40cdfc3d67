"""A Python user's own data, with the function that predicts them."""
