"""The plots of data, of the methods' results and of a study. `drawing` has what they share."""
