"""Records with one value a day, for trends."""
