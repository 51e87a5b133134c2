"""Self-training: a network labels the unlabelled windows, and then trains on them."""
