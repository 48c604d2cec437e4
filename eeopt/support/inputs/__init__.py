"""Read what users give: text, TOML, typed values and their own Python."""
