"""What users do with tables, one folder each: ``count``, ``profile``, ``diff`` and ``watch``.

Each folder has its own options, results and views. All of them read through ``scan``.
"""
