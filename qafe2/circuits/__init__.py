"""Settings, encodings, schemes and read-out: everything that builds a cell's circuits."""
