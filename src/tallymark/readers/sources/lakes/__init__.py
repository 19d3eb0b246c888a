"""Delta Lake and Iceberg tables.

Each format's log is read here, to a list of data files and of the rows deleted from each. The
files then go through the Parquet reader, so their values are the keys of any other Parquet file.
"""
