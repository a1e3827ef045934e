"""Work over many days, rulebooks or designs."""
