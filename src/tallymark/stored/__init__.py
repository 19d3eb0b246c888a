"""Many saved sketches at once, such as a column of a table: reading them, and merging them."""
