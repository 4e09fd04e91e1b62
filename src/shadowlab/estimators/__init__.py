"""From a record to an estimate."""
