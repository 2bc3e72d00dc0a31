"""Tables from wherever they come, and the checks on them. `formats.tables` makes a problem of them."""
