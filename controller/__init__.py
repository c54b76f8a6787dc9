"""What a person touches: commands, scripting, records and reports."""
