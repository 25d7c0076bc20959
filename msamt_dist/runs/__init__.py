"""The run folder: its journal, its lock, and what can be read from it. Nothing here loads Ray or the search."""
