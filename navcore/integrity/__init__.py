"""Protection levels, alerts, and the account of them."""
