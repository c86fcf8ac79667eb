"""What every layer needs: threads, options, messages, and stored values and files."""
