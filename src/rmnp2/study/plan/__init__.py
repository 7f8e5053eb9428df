"""What a user states: the keys, their settings, the plan's file, and the files that it names."""
