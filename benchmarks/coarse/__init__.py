"""What a coarse model saves."""
