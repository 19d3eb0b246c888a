"""What a release offered and saved, which every later release must keep."""
