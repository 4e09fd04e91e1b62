"""Settings, records and observables."""
