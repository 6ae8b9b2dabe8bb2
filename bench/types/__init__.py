"""Hidden types and the discount."""
