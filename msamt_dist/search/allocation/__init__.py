"""Which region proposes next, and for which goal."""
