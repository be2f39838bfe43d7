"""One module for each SDK's backend, and one that builds its circuits and imports it."""
