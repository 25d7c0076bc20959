"""Tables of a study's designs: those that it imports or evaluates, and the export of a run."""
