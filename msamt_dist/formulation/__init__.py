"""What a study asks for, and which of its designs are best."""
