"""Jobs that take over the reactor for a while, one at a time.

A file's `start(instrument, arguments)` checks the arguments (ValueError) and returns a generator,
advanced once a period. It yields a duty, or None to leave the law in charge, and returns its
result. A stopped one is closed, so it tidies up in `finally`.
"""
