"""What several layers need: checks, wording, formatting, progress, safe writing."""
