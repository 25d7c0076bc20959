"""The default method. docs/adaptive.md explains its parts."""
