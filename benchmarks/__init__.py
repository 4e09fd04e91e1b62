"""Speed, measured side by side with other tools. Run all with `make bench`."""
