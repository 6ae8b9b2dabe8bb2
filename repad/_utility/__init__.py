"""Flow utility: from the terms that a user writes to named parameters and arrays."""
