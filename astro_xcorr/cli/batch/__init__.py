"""``astro-xcorr batch``: analyse every pair in a list."""
