"""The commands, one module each. They parse flags and print results, and do nothing else.

They import the rest of the package inside their functions, so that the command starts quickly.
"""
