"""The analyses of an estimand. Each returns a frozen result, which `report` puts into words."""
