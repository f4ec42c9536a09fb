"""From a file, a frame or an array to a grid of cells."""
