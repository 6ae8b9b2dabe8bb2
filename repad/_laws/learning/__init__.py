"""Learning one variable's law from its moves: its form, its parents, and their effects.

The law starts as the plain frequencies of the variable's steps or levels. Parents then join one at
a time, for as long as the data ask for one. A parent either tilts the law, which costs one number
and shifts its mean, or splits it into a table whose rows are shrunk toward the law without it.
"""
