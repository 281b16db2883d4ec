"""Production plans: reading, replaying and plotting them."""
