"""Random plants, and trials of the advice on them. See docs/assurance.md."""
