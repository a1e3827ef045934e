"""Rules, inputs and cases set side by side, on the same draws."""
