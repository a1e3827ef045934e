"""Energy offers, the network, the linear program and its prices."""
