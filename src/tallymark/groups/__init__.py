"""Any sketch, for each of many groups.

``Grouped`` is the public class. ``index`` numbers the groups, and ``store`` holds their sketches.
"""
