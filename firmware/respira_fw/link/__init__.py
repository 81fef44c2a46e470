"""The serial protocol, as docs/protocol.md describes it. The board speaks only when asked."""
