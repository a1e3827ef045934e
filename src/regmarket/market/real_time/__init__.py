"""One five-minute interval: the operator, SCED and the pricing run."""
