"""From options to positions, gains and kept links. `generate` and `simulate` share this."""
