"""The `link` level of a sweep: formulas in place of radios."""
