"""One case under several scenarios, side by side."""
