"""The first stage: from a Panel to a Partition."""
