"""Fuzzers for the saved format and the splitters of text. ``make fuzz`` runs them."""
