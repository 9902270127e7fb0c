"""From one grid of cells to named series of samples."""
