"""Light curves in text files: plain tables, CSV, ECSV and QDP."""
