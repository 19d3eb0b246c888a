"""Tables, views and queries in databases.

``database`` has what all of them share. Each other module is one database's connection, catalogue
and types.
"""
