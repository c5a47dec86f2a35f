"""Light curves and event lists in FITS files."""
