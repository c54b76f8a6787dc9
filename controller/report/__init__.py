"""A run as one offline HTML page, made from its record alone."""
