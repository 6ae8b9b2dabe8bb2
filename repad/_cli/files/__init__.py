"""The file formats of the command line."""
