"""Two-sample rank methods for incomplete repeated measures."""
