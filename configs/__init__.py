"""The configuration schema, its loader and the presets."""
