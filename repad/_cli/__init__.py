"""The command line: from a file, through a Panel and a Partition, to a file."""
