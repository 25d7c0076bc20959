"""The one reader of tables: those that people save, those of instruments, and those in a solver's log."""
