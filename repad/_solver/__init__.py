"""The binding to the Bellman solver in csrc/."""
