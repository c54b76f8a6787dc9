"""Writing for people: files, spreadsheets, plots and text."""
