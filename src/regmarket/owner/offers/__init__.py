"""What to offer: the highest valid cost offer, and a battery's plan for a day."""
