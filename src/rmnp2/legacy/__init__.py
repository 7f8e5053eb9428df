"""The RMNP2 program: its dialogue, options, free-format files and fixed report."""
