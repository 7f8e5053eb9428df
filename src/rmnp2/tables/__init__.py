"""Users' files and data frames, read into `RepeatedMeasures`."""
