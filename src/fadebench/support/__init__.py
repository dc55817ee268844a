"""What every package uses: notices, errors, files, text, and running tasks in parallel."""
