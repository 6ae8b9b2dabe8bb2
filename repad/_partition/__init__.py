"""The first stage: from a Panel to a Partition. Start at `objective`, then `growth.grower`."""
