"""What a cell leaves open, settled once from the evidence of the whole source."""
