"""From files and frames to grids of cells."""
