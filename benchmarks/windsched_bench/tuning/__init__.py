"""`windsched tune`: one setting for each learner and track, found on systems of its own."""
