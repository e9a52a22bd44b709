"""Reads the formats that have one rule a line and no quotes. Read `lines`, and then any one reader, such as `gr`."""
