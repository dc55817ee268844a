"""From measurement campaigns to databanks, after sections III to V of Luini et al."""
