"""The published exact methods, to be read beside their papers."""
