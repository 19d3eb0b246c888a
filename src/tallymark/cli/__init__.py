"""The commands. They parse and print, and nothing else."""
