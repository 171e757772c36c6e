"""What the report says of the engine."""
