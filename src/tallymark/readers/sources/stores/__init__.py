"""Objects in S3, Google Cloud Storage and Azure.

``listing`` finds them, ``version`` reads one and sees that it has not changed, ``blocks`` fetches
ahead within a large one, and ``objects`` is the source.
"""
