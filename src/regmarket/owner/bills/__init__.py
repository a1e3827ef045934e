"""`settle`: from an owner's folder to credits and charges."""
