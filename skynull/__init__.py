"""skynull."""
