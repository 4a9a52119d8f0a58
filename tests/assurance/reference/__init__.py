"""A plain water hammer solver that reads a plant's tables and imports nothing from the product."""
