"""MSAMT as published, and G-MFEA, which the default method also uses."""
