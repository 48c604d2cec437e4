"""A proof in words and mathematics, made from its certificate alone."""
