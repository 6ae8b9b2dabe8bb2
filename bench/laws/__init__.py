"""A law for each variable: designs that are solved in plain NumPy, and studies on them."""
