"""Problems: frozen data, validation, solutions and checkers. Internal; use the names in `arbopt`.

Nothing here imports an algorithm, so a checker shares no fault with what it checks.
"""
