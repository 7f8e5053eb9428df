"""The checks of linearity of Cox and Wermuth (1994)."""
