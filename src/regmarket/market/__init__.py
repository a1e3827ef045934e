"""The operating day: commitment, ASO, SCED, LPC and AGC."""
